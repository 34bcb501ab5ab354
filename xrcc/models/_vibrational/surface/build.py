"""The stages from a geometry to a force field."""

import logging
import warnings
from collections.abc import Sequence

from xrcc._base.checks import Floats
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.molecule import Molecule
from xrcc.models._vibrational.monomials import Polynomial
from xrcc.models._vibrational.surface import differences, taylor
from xrcc.models._vibrational.surface.agreement import constants_doubt
from xrcc.models._vibrational.surface.harmonic import harmonic_stage
from xrcc.models._vibrational.surface.jobs import Jobs
from xrcc.models._vibrational.surface.minimum import equilibrium

_log = logging.getLogger("xrcc")


def compute_contents(
    jobs: Jobs, start: Floats, masses: Floats, active: Sequence[int] | None
) -> Contents:
    """A quartic force field in up to three shells at a time, with its dipole and its zetas."""
    theory = jobs.theory
    minimum = jobs.once("optimizing", equilibrium, jobs.store, start)
    harmonic = harmonic_stage(jobs, minimum, masses, active)
    frequencies, samples, kept = harmonic.modes.frequencies, harmonic.samples, harmonic.kept
    wavenumbers = " ".join(f"{w:.2f}" for w in frequencies * WAVENUMBERS_PER_HARTREE)
    _log.info("harmonic frequencies in cm-1: %s", wavenumbers)

    samples.compute("gradients along two modes", differences.points(samples.modes))
    derivatives = differences.all_derivatives(samples, samples.modes)
    cubic, quartic = map(taylor.force_constants, derivatives[2:])
    if doubt := harmonic.doubt or constants_doubt(cubic, quartic, kept):
        message = f"the gradients of {theory.name} are not smooth: {doubt}. {theory.remedy}"
        warnings.warn(message, RuntimeWarning, stacklevel=4)

    def among_all_modes(polynomial: Polynomial) -> Polynomial:
        return {tuple(kept[m] for m in monomial): c for monomial, c in polynomial.items()}

    potential: Polynomial = {(m, m): float(frequencies[m]) / 2 for m in kept}
    potential |= among_all_modes(cubic.terms() | quartic.terms())
    # The centre of mass does not move with the modes, so it only enters the constant.
    centre = masses @ harmonic.positions / masses.sum()
    derivatives[0].values[0, -3:] -= theory.charge * centre
    for order in derivatives:
        order.values[:, -3:] = order.values[:, -3:] @ harmonic.shown
    dipole = [*map(among_all_modes, taylor.dipole_terms(derivatives))]
    positions, displacements = (
        x @ harmonic.shown for x in (harmonic.positions, harmonic.modes.displacements)
    )
    molecule = Molecule.of(theory.elements, masses, positions, frequencies, displacements)
    return Contents(
        [f"Q{m}" for m in range(len(frequencies))],
        frequencies.tolist(),
        potential,
        dipole if theory.has_dipole else None,
        molecule.rotor(),
        molecule=molecule,
    )
