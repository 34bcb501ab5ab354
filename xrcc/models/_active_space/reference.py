"""The self-consistent product of fragment states."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._base.errors import ConvergenceError
from xrcc.models._active_space.determinants import REMOVE, Sector, field
from xrcc.models._active_space.fragment import TOLERANCE, Fragment
from xrcc.models._active_space.integrals import Integrals
from xrcc.models._active_space.multiplets import Levels, Species
from xrcc.models._active_space.progress import Progress

# The change of a mean field, in hartree, below which a fragment's state is not found again.
_CONVERGED = 1e-5
_FIRST_SWEEPS, _MAX_SWEEPS = 5, 500
# The share of the old density that a step of Hartree-Fock keeps, against oscillation.
_DAMPING = 0.3
# A state need not be much better than its field: its residual is this share of the field's change.
_SHARE_OF_CHANGE = 1e-3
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

    def with_integrals(self, integrals: Integrals) -> "Reference":
        """The same states in other integrals; `fragments` and their energies stay the old ones."""
        fock, constant = _mean_field(integrals, self.ranges, self.densities)
        return replace(self, integrals=integrals, fock=fock, constant=constant)


def self_consistent(
    integrals: Integrals,
    ranges: list[slice],
    irreps: Integers,
    sectors: Sequence[Sector],
    noise: float,
    progress: Progress,
) -> Reference:
    """Each fragment in its lowest state of S = |Sz|, in the spin-averaged field of the others.

    Copies, whose own integrals agree to `noise` and whose fields agree, share one `Fragment`.
    """
    count = len(ranges)
    densities, fields = _first_densities(integrals, ranges, irreps, sectors)
    fragments: dict[int, Fragment] = {}
    states: dict[int, tuple[Species, Levels]] = {}
    tolerances = np.full(count, np.inf)
    for sweep in range(_MAX_SWEEPS):
        settled = True
        for m, (part, (alpha, beta)) in enumerate(zip(ranges, sectors, strict=True)):
            fock = integrals.h1[part, part] + fields[:, part, part].sum(axis=0)
            change = abs(fock - fragments[m].fock).max() if sweep else 1.0
            if change < _CONVERGED and tolerances[m] <= TOLERANCE:
                continue
            progress(f"the reference: sweep {sweep + 1}, fragment {m + 1} of {count}")
            settled = False
            new = Fragment(fock, integrals.block(part, part, part, part), irreps[part])
            copies = [
                k
                for k in range(m)
                if sorted(sectors[k]) == sorted(sectors[m])
                and _are_copies(fragments[k], new, noise)
            ]
            if copies:
                k = copies[0]
                fragments[m], states[m], tolerances[m] = fragments[k], states[k], tolerances[k]
            else:
                fragments[m], tolerances[m] = new, max(_SHARE_OF_CHANGE * change, TOLERANCE)
                start = states[m][1].vectors if sweep else None
                states[m] = new.lowest(alpha + beta, abs(alpha - beta), 1, start, tolerances[m])[0]
            densities[m] = _density(len(fock), *states[m])
            fields[m] = _field(integrals, part, densities[m])
        if settled:
            break
    else:
        raise ConvergenceError("the mean field of the fragments did not converge")
    found = list(fragments.values()), list(states.values())
    return Reference(
        integrals, ranges, sectors, *found, densities, *_mean_field(integrals, ranges, densities)
    )


def _mean_field(
    integrals: Integrals, ranges: list[slice], densities: list[Floats]
) -> tuple[Floats, float]:
    """The `fock` and the `constant` of a reference."""
    each = list(zip(ranges, densities, strict=True))
    fields = np.sum([_field(integrals, part, density) for part, density in each], axis=0)
    twice = sum(np.vdot(fields[part, part], density) for part, density in each)
    return integrals.h1 + fields, integrals.constant - float(twice) / 2


def _first_densities(
    integrals: Integrals, ranges: list[slice], irreps: Integers, sectors: Sequence[Sector]
) -> tuple[list[Floats], Floats]:
    """Densities and their fields from a few steps of Hartree-Fock within each fragment."""
    sizes = [part.stop - part.start for part in ranges]
    densities = [np.eye(n) * sum(sector) / n for n, sector in zip(sizes, sectors, strict=True)]
    fields = np.array([_field(integrals, *pair) for pair in zip(ranges, densities, strict=True)])
    for _, (m, part) in itertools.product(range(_FIRST_SWEEPS), enumerate(ranges)):
        eri = integrals.block(part, part, part, part)
        own = np.tensordot(eri - eri.swapaxes(1, 3) / 2, densities[m])
        fock = integrals.h1[part, part] + fields[:, part, part].sum(axis=0) + own
        orbitals = np.linalg.eigh(fock)[1]
        filled = sum(orbitals[:, :count] @ orbitals[:, :count].T for count in sectors[m])
        symmetric = filled * (irreps[part, None] == irreps[part])
        densities[m] = _DAMPING * densities[m] + (1 - _DAMPING) * symmetric
        fields[m] = _field(integrals, part, densities[m])
    return densities, fields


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


def _are_copies(a: Fragment, b: Fragment, noise: float) -> bool:
    return (
        np.array_equal(a.irreps, b.irreps)
        and abs(a.fock - b.fock).max() < _CONVERGED
        and abs(a.eri - b.eri).max() <= noise
    )
