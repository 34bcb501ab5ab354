"""From the derivatives that quantum-chemistry programs store to a force field."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from xrcc._base.checks import Floats
from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import HEAVIEST
from xrcc.models._vibrational.molecule import Molecule
from xrcc.models._vibrational.monomials import Monomial, Polynomial, factorials
from xrcc.models._vibrational.readers.lines import Line

Estimate = tuple[Sequence[int], float]

# In atomic units; 0.001 cm-1. Finite differences leave this much where symmetry has a zero.
_ROUNDING = 5e-9
# In hartree; 1 cm-1. A softer motion is free, and has no dimensionless coordinate.
_SOFTEST = 1 / WAVENUMBERS_PER_HARTREE
# In hartree, dalton and bohr: only a damaged file goes past these.
_STIFFEST, _MASSES, _FARTHEST, _CLOSEST = 1.0, (0.1, HEAVIEST), 1e3, 0.3


def series(estimates: Iterable[Estimate]) -> Polynomial:
    """The Taylor series, from (modes, derivative). Several estimates of one are averaged."""
    found: dict[Monomial, list[float]] = defaultdict(list)
    for modes, value in estimates:
        found[tuple(sorted(modes))].append(value)
    means = {monomial: sum(values) / len(values) for monomial, values in found.items()}
    return {m: mean / factorials(m) for m, mean in means.items() if abs(mean) > _ROUNDING}


def elements(derivatives: Floats, *, first_twice: bool = False) -> Iterator[Estimate]:
    """Each element with its modes; with `first_twice`, [i, j] is the derivative along i, i, j."""
    for modes, value in zip(np.ndindex(derivatives.shape), derivatives.flat, strict=True):
        yield (modes[:1] + modes if first_twice else modes), float(value)


def potential(frequencies: Iterable[float], estimates: Iterable[Estimate]) -> Polynomial:
    """The harmonic potential, and the series of the higher derivatives."""
    return {(m, m): float(omega) / 2 for m, omega in enumerate(frequencies)} | series(estimates)


def dipole(*lower: Floats, third: Floats | None = None) -> list[Polynomial]:
    """x, y and z, from arrays [modes..., axis]; third[i, j] is the derivative along i, i and j."""
    components = []
    for axis in range(3):
        estimates = [pair for array in lower for pair in elements(array[..., axis])]
        estimates += [] if third is None else elements(third[..., axis], first_twice=True)
        components.append(series(estimates))
    return components


def check_atoms(line: Line, masses: Floats, positions: Floats) -> None:
    """Refuse masses in dalton and positions in bohr that no molecule has."""
    if len(masses) < 2 or masses.min() < _MASSES[0] or masses.max() > _MASSES[1]:
        raise line.error("expected two atoms or more, with masses of {:g} to {:g}".format(*_MASSES))
    distances = np.linalg.norm(positions[:, None] - positions, axis=2) + np.eye(len(masses))
    if distances.min() < _CLOSEST or abs(positions).max() > _FARTHEST:
        raise line.error("two atoms of this geometry coincide, or one is far from the others")


def check_frequencies(line: Line, frequencies: Floats) -> None:
    """Refuse frequencies in hartree that cannot scale a coordinate."""
    for omega in frequencies:
        if not _SOFTEST < abs(omega) < _STIFFEST:
            raise line.error(f"{omega * WAVENUMBERS_PER_HARTREE:.6g} cm-1 is not a vibration")


def with_molecule(line: Line, contents: Contents, molecule: Molecule) -> Contents:
    """`contents`, with the molecule and its Coriolis constants."""
    try:
        contents.molecule, contents.rotor = molecule, molecule.rotor()
    except ValueError:
        raise line.error("the normal modes are not orthogonal; is the file damaged?") from None
    return contents


def check_curvature(line: Line, contents: Contents) -> None:
    """Refuse all but a minimum, and a transition state in a file that has the whole molecule."""
    imaginary = [m for m, omega in enumerate(contents.frequencies) if omega < 0]
    if not imaginary:
        return
    first = imaginary[0]
    size = -contents.frequencies[first] * WAVENUMBERS_PER_HARTREE
    what = f"mode {contents.names[first][:20]!r} has the imaginary frequency {size:.1f}i cm-1"
    if len(imaginary) > 1 or contents.molecule is None or len(contents.names) == 1:
        more = f", and {len(imaginary) - 1} more" * (len(imaginary) > 1)
        raise line.error(f"{what}{more}: the geometry is not a minimum")
    doubt = (
        f"{what}, and is left out: the levels are those of a transition state."
        " If you meant a minimum, optimize the geometry further"
    )
    contents.doubts.append((line.number, doubt))
