"""How many electrons of each spin the fragments hold, where the user has not said."""

import numpy as np
from pyscf import gto, scf

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import Sector
from xrcc.models._active_space.integrals import Integrals


def distributions(integrals: Integrals, ranges: list[slice]) -> list[list[Sector]]:
    """The candidates: Hartree-Fock's populations, rounded to closed shells and to integers."""
    alpha, beta = integrals.electrons
    starts = [part.start for part in ranges]
    sizes = np.diff([*starts, len(integrals)])
    major, minor = np.add.reduceat(_occupations(integrals), starts, axis=1)
    paired = _rounded(minor, min(alpha, beta), sizes)
    shells = 2 * paired + _rounded(major - minor, abs(alpha - beta), sizes - paired)
    hopping = np.add.reduceat(np.add.reduceat(integrals.h1**2, starts, 0), starts, 1)
    found = []
    for counts in (shells, _rounded(major + minor, alpha + beta, 2 * sizes)):
        room = np.minimum(counts, 2 * sizes - counts)
        if room.sum() >= abs(alpha - beta):
            spins = _spins(abs(alpha - beta), room, major - minor, hopping)
            spins *= 1 if alpha >= beta else -1
            pairs = zip(counts.tolist(), spins.tolist(), strict=True)
            found.append([((count + spin) // 2, (count - spin) // 2) for count, spin in pairs])
    return found[:1] if found[0] == found[-1] else found


def _occupations(integrals: Integrals) -> Floats:
    """[majority or minority spin, orbital], in the lowest of a few Hartree-Fock solutions."""
    n, counts = len(integrals), sorted(integrals.electrons, reverse=True)
    in_order = np.array([np.arange(n) < count for count in counts], float)
    if not counts[0] or counts[1] == n:
        return in_order
    molecule = gto.M(verbose=0, parse_arg=False)
    molecule.nelectron, molecule.spin, molecule.incore_anyway = (
        sum(counts),
        counts[0] - counts[1],
        True,
    )
    best = np.inf, in_order
    # Canonical orbitals fill in order, and localized ones evenly.
    for guess in (in_order, np.outer(counts, np.ones(n) / n)):
        solver = (scf.rohf.ROHF if molecule.spin else scf.hf.RHF)(molecule)
        solver.get_hcore, solver.get_ovlp = lambda *_: integrals.h1, lambda *_: np.eye(n)
        solver._eri, solver.chkfile, solver.conv_tol = integrals.eri, None, 1e-7
        densities = np.array([np.diag(row) for row in guess])
        energy = solver.kernel(densities if molecule.spin else densities.sum(axis=0))
        if energy < best[0] - 1e-6:
            best = energy, np.array([solver.mo_coeff**2 @ (solver.mo_occ > k) for k in (0, 1)])
    return best[1]


def _rounded(shares: Floats, total: int, limits: Integers) -> Integers:
    """The integers within `limits` that add up to `total` and lie nearest to `shares`."""
    counts = np.zeros(len(shares), np.int64)
    for _ in range(total):
        counts[np.where(counts < limits, (shares - counts).round(6), -np.inf).argmax()] += 1
    return counts


def _spins(total: int, room: Integers, density: Floats, hopping: Floats) -> Integers:
    """2 Sz of each fragment: as low as can be, and opposite between radicals that touch."""
    spins = room % 2
    bonds = hopping - np.diag(hopping.diagonal())
    while spins.sum() > total:
        spins[np.where(spins > 0, bonds @ spins, -np.inf).argmax()] = -1
    while spins.sum() < total:
        spins[np.where(spins < room, density - spins, -np.inf).argmax()] += 2
    return spins
