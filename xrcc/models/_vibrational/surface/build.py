"""The stages from a geometry to a force field."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from xrcc._base.checks import Floats
from xrcc._parallel.workers import Workers
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.coriolis import Rotor
from xrcc.models._vibrational.monomials import WAVENUMBERS_PER_HARTREE, Polynomial
from xrcc.models._vibrational.surface import differences
from xrcc.models._vibrational.surface.differences import Point
from xrcc.models._vibrational.surface.minimum import equilibrium
from xrcc.models._vibrational.surface.modes import NormalModes, normal_modes
from xrcc.models._vibrational.surface.store import Store
from xrcc.models._vibrational.surface.symmetry import Operation
from xrcc.models._vibrational.surface.theory import Theory

# In bohr, for a hessian from gradients.
_CARTESIAN_STEP = 2e-3

_log = logging.getLogger("xrcc")


def compute_contents(
    store: Store, start: Floats, masses: Floats, active: Sequence[int] | None, workers: Workers
) -> Contents:
    """A quartic force field in up to three modes at a time, with its dipole and its zetas.

    Stages that are one job run on one rank, so that all ranks go on from the same numbers.
    """
    ((positions, operations),) = workers.map("optimizing", equilibrium, [(store, start)])
    hessian = _hessian(store, positions, workers)
    operations = [
        operation for operation in operations if (masses[operation.images] == masses).all()
    ]
    job = store.theory.elements, masses, positions, hessian, operations
    (modes,) = workers.map("normal modes", normal_modes, [job])
    wavenumbers = modes.frequencies * WAVENUMBERS_PER_HARTREE
    _log.info("harmonic frequencies in cm-1: %s", " ".join(f"{w:.2f}" for w in wavenumbers))
    if active is not None and active[-1] >= len(wavenumbers):
        raise ValueError(f"the active modes must be some of 0 to {len(wavenumbers) - 1}")
    kept = list(range(len(wavenumbers)) if active is None else active)
    moving = NormalModes(modes.frequencies[kept], modes.displacements[kept], modes.signs[:, kept])
    potential, *dipole = (
        {tuple(kept[m] for m in monomial): c for monomial, c in surface.items()}
        for surface in _surfaces(store, positions, moving, operations, workers)
    )
    centre = masses @ positions / masses.sum()
    for component, shift in zip(dipole, store.theory.charge * centre, strict=True):
        if () in component:
            component[()] -= shift
    rotor = Rotor.of_geometry((masses, positions, modes.displacements), len(wavenumbers))
    names = [f"Q{m}" for m in range(len(wavenumbers))]
    return Contents(names, modes.frequencies.tolist(), potential, dipole, rotor)


def _hessian(store: Store, positions: Floats, workers: Workers) -> Floats:
    if store.theory.has_hessian:
        return workers.map("the hessian", store.result, [(Theory.hessian, positions)])[0]["hessian"]
    steps = _CARTESIAN_STEP * np.eye(positions.size).reshape(-1, *positions.shape)
    jobs = [(Theory.gradient, positions + step) for step in (*steps, *-steps)]
    results = workers.map("gradients for the hessian", store.result, jobs)
    plus, minus = np.split(np.array([result["gradient"] for result in results]), 2)
    return (plus - minus) / (2 * _CARTESIAN_STEP)


def _surfaces(
    store: Store,
    positions: Floats,
    modes: NormalModes,
    operations: list[Operation],
    workers: Workers,
) -> list[Polynomial]:
    """The potential, and the dipole's x, y and z. Of equivalent points, one is computed."""
    count, signs = len(modes.frequencies), modes.signs.astype(int).tolist()
    flips = np.array([operation.signs for operation in operations])
    source = {
        point: max((tuple((m, row[m] * n) for m, n in point), g) for g, row in enumerate(signs))
        for point in differences.points(count)
    }
    needed = sorted({image for image, _ in source.values()})

    def geometry(point: Point) -> Floats:
        return positions + sum(differences.STEP * n * modes.displacements[m] for m, n in point)

    jobs = [(Theory.gradient_and_dipole, geometry(point)) for point in needed]
    done: dict[Point, Any] = dict(
        zip(needed, workers.map("gradients", store.result, jobs), strict=True)
    )

    def slopes(point: Point) -> Floats:
        image, g = source[point]
        return modes.signs[g] * np.tensordot(modes.displacements, done[image]["gradient"])

    def dipoles(point: Point) -> Floats:
        image, g = source[point]
        return flips[g] * done[image]["dipole"]

    def allowed(polynomial: Polynomial, symmetry: Floats | float) -> Polynomial:
        return {
            monomial: coefficient
            for monomial, coefficient in polynomial.items()
            if (modes.signs[:, list(monomial)].prod(axis=1) == symmetry).all()
        }

    harmonic: Polynomial = {(m, m): float(w) / 2 for m, w in enumerate(modes.frequencies)}
    potential = harmonic | allowed(differences.anharmonic_terms(slopes, count), 1)
    return [potential, *map(allowed, differences.dipole_terms(dipoles, count), flips.T)]
