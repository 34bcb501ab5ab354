"""The self-consistent product of fragment states."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.errors import ConvergenceError
from xrcc.models._molecular.determinants import REMOVE, Sector, field
from xrcc.models._molecular.fragment import Fragment
from xrcc.models._molecular.integrals import Integrals
from xrcc.models._molecular.multiplets import Levels, Species
from xrcc.models._molecular.progress import Progress

# The change of a mean field, in hartree, below which a fragment's state is not found again.
_CONVERGED = 1e-6
_MAX_SWEEPS = 200
# Fragments whose integrals agree to this are copies, and share their states.
_COPY = 1e-11
ALL = slice(None)


@dataclass(frozen=True)
class Reference:
    """Fragment m has the orbitals ranges[m], and is in states[m], with sectors[m] electrons.

    `densities` are <p+ q> summed over spins. fock[p, q] is h1 with the mean field of the fragments
    that hold neither p nor q, and `constant` takes away what that counts twice.
    """

    integrals: Integrals
    ranges: list[slice]
    sectors: Sequence[Sector]
    fragments: list[Fragment]
    states: list[tuple[Species, Levels]]
    densities: list[Floats]
    fock: Floats
    constant: float

    @property
    def energy(self) -> float:
        """That of the product, without the exchange between the spins of open shells."""
        return self.constant + sum(float(levels.energies[0]) for _, levels in self.states)


def self_consistent(
    integrals: Integrals,
    ranges: list[slice],
    irreps: Integers,
    sectors: Sequence[Sector],
    progress: Progress,
) -> Reference:
    """Each fragment in its lowest state of S = |Sz|, in the spin-averaged field of the others."""
    count = len(ranges)
    densities = [
        _first_density(integrals.h1[part, part], sum(sector), irreps[part])
        for part, sector in zip(ranges, sectors, strict=True)
    ]
    fields = np.array([_field(integrals, *pair) for pair in zip(ranges, densities, strict=True)])
    fragments: dict[int, Fragment] = {}
    states: dict[int, tuple[Species, Levels]] = {}
    for sweep in range(_MAX_SWEEPS):
        settled = True
        for m, (part, (alpha, beta)) in enumerate(zip(ranges, sectors, strict=True)):
            fock = integrals.h1[part, part] + fields[:, part, part].sum(axis=0)
            if sweep and abs(fock - fragments[m].fock).max() < _CONVERGED:
                continue
            progress(f"the reference: sweep {sweep + 1}, fragment {m + 1} of {count}")
            settled = False
            fragments[m] = Fragment(fock, integrals.block(part, part, part, part), irreps[part])
            # The first field is too rough to settle the irrep, which a guess would fix.
            start = states[m][1].vectors if sweep > 1 else None
            states[m] = fragments[m].lowest(alpha + beta, abs(alpha - beta), start=start)[0]
            densities[m] = _density(len(fock), *states[m])
            fields[m] = _field(integrals, part, densities[m])
        if settled:
            break
    else:
        raise ConvergenceError("the mean field of the fragments did not converge")
    field_of_all = fields.sum(axis=0)
    twice = sum(np.vdot(field_of_all[p, p], d) for p, d in zip(ranges, densities, strict=True))
    return Reference(
        integrals,
        ranges,
        sectors,
        _shared(list(fragments.values())),
        list(states.values()),
        densities,
        integrals.h1 + field_of_all,
        integrals.constant - float(twice) / 2,
    )


def _first_density(h1: Floats, electrons: int, irreps: Integers) -> Floats:
    """The lowest orbitals filled."""
    orbitals = np.linalg.eigh(h1)[1]
    occupations = np.clip(electrons - 2 * np.arange(len(h1)), 0, 2)
    return (orbitals * occupations) @ orbitals.T * (irreps[:, None] == irreps)


def _density(n: int, species: Species, state: Levels) -> Floats:
    removed = (field(n, species.sectors[0], spin, REMOVE, state.vectors) for spin in (0, 1))
    return sum((np.tensordot(x, x, ([1, 2, 3],) * 2) for x in removed), np.zeros((n, n)))


def _field(integrals: Integrals, part: slice, density: Floats) -> Floats:
    """J - K / 2 of one fragment's electrons, between the orbitals of the others."""
    coulomb = np.tensordot(integrals.block(ALL, ALL, part, part), density)
    exchange = np.tensordot(integrals.block(ALL, part, part, ALL), density, ([1, 2], [0, 1]))
    result = coulomb - exchange / 2
    result[part], result[:, part] = 0, 0
    return result


def _shared(fragments: list[Fragment]) -> list[Fragment]:
    """The list with each copy replaced by its original, so that their spectrum is found once."""

    def same(a: Fragment, b: Fragment) -> bool:
        return np.array_equal(a.irreps, b.irreps) and (
            max(abs(a.fock - b.fock).max(), abs(a.eri - b.eri).max()) < _COPY
        )

    return [next(other for other in fragments if same(other, one)) for one in fragments]
