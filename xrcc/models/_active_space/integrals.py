"""The integrals of a spin-free Hamiltonian in real orthonormal orbitals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._base.checks import Floats, Integers
from xrcc._base.memory import require_memory

# Integrals that symmetry makes equal may differ by this much, in hartree.
ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class Integrals:
    """h1[p, q], and (pq|rs) as eri[pair(p, q), pair(r, s)], for `electrons` of each spin.

    The dipole is `nuclear_dipole` less position[axis, p, q] p+ q, where they are known.
    """

    h1: Floats
    eri: Floats
    constant: float
    electrons: tuple[int, int]
    position: Floats | None = None
    nuclear_dipole: Floats | None = None

    def __len__(self) -> int:
        return len(self.h1)

    @cached_property
    def pairs(self) -> Integers:
        """pair(p, q) for all orbitals."""
        return pair(*np.indices(self.h1.shape))

    def block(self, p: slice, q: slice, r: slice, s: slice) -> Floats:
        """(pq|rs) for four ranges of orbitals."""
        return self.eri[self.pairs[p, q][:, :, None, None], self.pairs[r, s]]

    def reordered(self, order: Sequence[int]) -> "Integrals":
        """A copy whose orbital n is order[n]."""
        grid = np.ix_(order, order)
        moved = self.pairs[grid][np.tril_indices(len(self))]
        position = None if self.position is None else self.position[:, grid[0], grid[1]]
        return replace(
            self, h1=self.h1[grid], eri=self.eri[moved[:, None], moved], position=position
        )


def pair(p: Any, q: Any) -> Any:
    """The number of the unordered pair, counted along the rows of a lower triangle."""
    high = np.maximum(p, q)
    return high * (high + 1) // 2 + np.minimum(p, q)


def require_integrals(orbitals: int) -> None:
    """Refuse more orbitals than the integrals and their working copies have room for."""
    size = (orbitals * (orbitals + 1) // 2) ** 2
    require_memory(3 * 8 * size, f"holding the integrals of {orbitals} orbitals")


def by_spin(electrons: int, twice_sz: int, orbitals: int) -> tuple[int, int]:
    """The numbers of alpha and beta electrons."""
    alpha, odd = divmod(electrons + twice_sz, 2)
    if odd or not 0 <= alpha <= orbitals or not 0 <= electrons - alpha <= orbitals:
        raise ValueError(
            f"{electrons} electrons with 2 Sz = {twice_sz} are impossible in {orbitals} orbitals"
        )
    return alpha, electrons - alpha


def checked_electrons(value: Any, orbitals: int, what: str) -> tuple[int, int]:
    """(alpha, beta), from that pair or from a total, which gets the lowest spin."""
    if isinstance(value, tuple | list | np.ndarray) and np.shape(value) == (2,):
        alpha, beta = (checks.integer(count, what) for count in value)
        return by_spin(alpha + beta, alpha - beta, orbitals)
    total = checks.integer(value, what)
    return by_spin(total, total % 2, orbitals)


def from_arrays(h1: Any, eri: Any, constant: Any, electrons: Any) -> Integrals:
    """Checked integrals; `eri` is in chemists' order, whole or packed as PySCF packs it."""
    one = checks.finite(checks.real_array(h1, "h1"), "h1")
    if one.ndim != 2 or one.shape[0] != one.shape[1] or not one.size:
        raise ValueError(f"h1 has shape {one.shape}; expected one square matrix for both spins")
    if abs(one - one.T).max() > ROUNDING:
        raise ValueError("h1 is not symmetric; the Hamiltonian must be Hermitian")
    require_integrals(len(one))
    two = _packed(checks.finite(checks.real_array(eri, "eri"), "eri"), len(one))
    if isinstance(constant, np.ndarray) and constant.size == 1:
        constant = constant.item()
    return Integrals(
        (one + one.T) / 2,
        two,
        checks.real(constant, "the constant"),
        checked_electrons(electrons, len(one), "the number of electrons"),
    )


def _packed(eri: Floats, n: int) -> Floats:
    pairs, asymmetry = n * (n + 1) // 2, 0.0
    if eri.shape == (pairs * (pairs + 1) // 2,):
        return eri[pair(*np.ogrid[:pairs, :pairs])]
    if eri.shape in ((n,) * 4, (n * n,) * 2):
        eri, (p, q) = eri.reshape((n,) * 4), np.tril_indices(n)
        asymmetry = max(
            max(abs(eri[i] - eri[:, i]).max(), abs(eri[i] - eri[i].mT).max()) for i in range(n)
        )
        eri = eri[p[:, None], q[:, None], p, q]
    elif eri.shape != (pairs, pairs):
        raise ValueError(f"eri has shape {eri.shape}; expected {(n,) * 4}, or PySCF's packed forms")
    if max(asymmetry, abs(eri - eri.T).max()) > ROUNDING:
        raise ValueError(
            "eri lacks the eightfold symmetry of real orbitals; it must be (pq|rs), in chemists'"
            " order: from <pq|rs>, pass eri.transpose(0, 2, 1, 3)"
        )
    return (eri + eri.T) / 2
