"""The normal modes at the minimum, from a hessian that the method's own gradients bear out."""

import logging
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.arguments import written_modes
from xrcc.models._vibrational.surface.agreement import hessian_doubt
from xrcc.models._vibrational.surface.differences import one_mode_points
from xrcc.models._vibrational.surface.jobs import Jobs
from xrcc.models._vibrational.surface.minimum import Minimum
from xrcc.models._vibrational.surface.modes import NormalModes, normal_modes
from xrcc.models._vibrational.surface.samples import Samples
from xrcc.models._vibrational.surface.symmetry import better_axes

# In bohr, for a hessian from gradients.
_CARTESIAN_STEP = 2e-3
# In cm-1. One step of q along a softer mode would move the atoms by most of a bohr.
_SOFTEST = 5.0

_log = logging.getLogger("xrcc")


class Harmonic(NamedTuple):
    """All the modes, and samples along the `kept` ones. The user is given vectors as x @ shown."""

    positions: Floats
    shown: Floats
    modes: NormalModes
    kept: list[int]
    samples: Samples
    doubt: str | None


def harmonic_stage(
    jobs: Jobs, minimum: Minimum, masses: Floats, active: Sequence[int] | None
) -> Harmonic:
    """With the analytic hessian if it passes, and otherwise with differences of gradients."""
    theory = jobs.theory
    # Isotopes lower the symmetry, and what is left may need other axes, as in CH3D.
    group = minimum.group.only((masses[minimum.group.images] == masses).all(axis=1))
    axes = jobs.once("normal modes", better_axes, group, minimum.positions)
    positions, group = minimum.positions @ axes, group.turned(axes)
    to_input = (minimum.from_input @ axes).T
    shown = to_input if group.turned(to_input).flips.sum() >= group.flips.sum() else np.eye(3)

    def stage(hessian: Floats) -> Harmonic:
        modes = jobs.once("normal modes", normal_modes, masses, positions, hessian, group)
        count = len(modes.frequencies)
        if active is not None and active[-1] >= count:
            raise ValueError(f"the active modes must be some of 0 to {count - 1}")
        kept = list(range(count) if active is None else active)
        samples = Samples(jobs, positions, modes.only(kept))
        doubt = _no_minimum(theory.elements, modes)
        if modes.frequencies[kept[0]] * WAVENUMBERS_PER_HARTREE > _SOFTEST:
            samples.compute("gradients along one mode", one_mode_points(len(kept)))
            doubt = hessian_doubt(samples, kept)
        return Harmonic(positions, shown, modes, kept, samples, doubt)

    if theory.has_hessian:
        (analytic,) = jobs.results("the hessian", theory.hessian, [minimum.positions])
        found = stage(np.einsum("axby,xu,yv->aubv", analytic["hessian"], axes, axes))
        if not found.doubt and found.modes.frequencies[0] > 0:
            return found
        reason = found.doubt if found.modes.frequencies[0] > 0 else "it has an imaginary frequency"
        _log.info("gradients replace the analytic hessian: %s", reason)
    found = stage(_hessian_from_gradients(jobs, positions))
    if fault := _no_minimum(theory.elements, found.modes):
        if found.modes.frequencies[found.kept[0]] * WAVENUMBERS_PER_HARTREE <= _SOFTEST:
            raise ValueError(fault)
        if found.modes.frequencies[0] < 0:  # The user has left the mode out, but may not know.
            warnings.warn(fault, RuntimeWarning, stacklevel=5)
    return found


def _hessian_from_gradients(jobs: Jobs, positions: Floats) -> Floats:
    steps = _CARTESIAN_STEP * np.eye(positions.size).reshape(-1, *positions.shape)
    geometries = [positions + step for step in (*steps, *-steps)]
    results = jobs.results("gradients for the hessian", jobs.theory.gradient, geometries)
    plus, minus = np.split(np.array([result["gradient"] for result in results]), 2)
    return (plus - minus) / (2 * _CARTESIAN_STEP)


def _no_minimum(elements: tuple[str, ...], modes: NormalModes) -> str | None:
    """The message, which names the mode, unless this is a minimum."""
    wavenumbers = modes.frequencies * WAVENUMBERS_PER_HARTREE
    if wavenumbers[0] > _SOFTEST:
        return None
    lengths = np.linalg.norm(modes.displacements[0], axis=1)
    atoms = ", ".join(f"{n} ({elements[n]})" for n in np.flatnonzero(lengths > lengths.max() / 2))
    if wavenumbers[0] > 0:
        others = np.flatnonzero(wavenumbers > _SOFTEST).tolist()
        without = f"; --active-modes {written_modes(others)} leaves it out" if others else ""
        return (
            f"mode 0, which moves atoms {atoms}, has only {wavenumbers[0]:.1f} cm-1:"
            f" such a free motion has no force field in normal coordinates{without}"
        )
    values = ", ".join(f"{-value:.1f}i" for value in wavenumbers[wavenumbers < 0])
    symmetric = (modes.matrices[:, 0, 0] == 1).all()
    cause = "" if symmetric else "; the optimization keeps the symmetry of its start"
    return (
        f"the optimized geometry is a saddle point, with an imaginary frequency of {values} cm-1"
        f"{cause}. Mode 0 moves atoms {atoms}: displace them in the input, and run again"
    )
