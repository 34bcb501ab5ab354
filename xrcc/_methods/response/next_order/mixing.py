"""The small eigenproblem of a sector's roots and the new excitations that resonate with them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats

# Two levels are diagonalized together where their coupling exceeds this share of their distance.
# Below it, second order is right to 1% of its shift.
_MIXING = 0.1
# At most so many excitations of a panel, the most strongly coupled, join a root.
_MOST_JOINED = 200
# D is no better known than to this share, so a level that is nearer is no more dangerous.
_NEAR = 0.05
# Many weakly coupled levels within this share of their energy add up to a resonance too.
_CLOSE = 0.2


class Mixed(NamedTuple):
    """For each root: its corrected energy, and what its error is judged by.

    `share` is the weight that resonant excitations have in it. `sensitivity` is how far the
    energy would move, to first order and with no cancellation, if every D changed by its own size.
    `size` adds up the terms of the correction without their signs, and `joined` the resonant ones.
    """

    energies: NDArray[Any]
    share: Floats
    sensitivity: Floats
    size: Floats
    joined: Floats


class Mixing:
    """Collects `matrix[i, j]`, the change of L[i] J R[j] that the next rank brings.

    Couplings below `noise` do not count as resonances.
    """

    def __init__(self, energies: NDArray[Any], noise: float) -> None:
        self._energies, self._noise, count = energies, noise, len(energies)
        self._matrix = np.zeros((count, count), energies.dtype)
        self._sensitivity, self._size, self._joined, self._close = np.zeros((4, count))
        # For each element of the matrix, the sum of the squares of its second-order terms.
        self.squares = np.zeros((count, count))
        # (L J)[root, m], (J R)[root, m], D[m], and whether m resonates with that root.
        self._kept: list[tuple[Any, ...]] = []

    def add_first_order(self, change: NDArray[Any]) -> None:
        """What the new amplitudes of the ground state do to L J R."""
        self._matrix += change
        self._sensitivity += abs(change.diagonal())
        self._size += abs(change.diagonal())

    def add_excitations(self, down: NDArray[Any], up: NDArray[Any], levels: Floats) -> None:
        """New excitations m, by (L J)[root, m], (J R)[root, m] and D[m]. The arrays are spoilt."""
        resonates, weights = np.zeros(up.shape, bool), abs(up) ** 2
        for i, energy in enumerate(self._energies):
            squares, gaps = abs(down[i] * up[i]), abs(energy - levels)
            near = np.flatnonzero(squares > np.maximum(_MIXING * gaps, self._noise) ** 2)
            resonates[i, near[np.argsort(-squares[near], kind="stable")[:_MOST_JOINED]]] = True
            couplings = np.sqrt(squares)
            reach = np.maximum(np.maximum(gaps, couplings), self._noise)
            shifts = squares / reach
            least = _NEAR * abs(levels) + self._noise
            self._sensitivity[i] += shifts @ (abs(levels) / np.maximum(gaps, least))
            self._size[i] += shifts.sum()
            self.squares[i] += weights @ (abs(down[i]) / reach) ** 2
            self._joined[i] += shifts[near].sum()
            is_close = (gaps < _CLOSE * abs(levels)) & (gaps > self._noise) & ~resonates[i]
            self._close[i] += (shifts[is_close] / np.maximum(gaps, couplings)[is_close]).sum()
        kept = resonates.any(axis=0)
        self._kept.append((down[:, kept], up[:, kept], levels[kept], resonates[:, kept]))
        down[:, kept] = up[:, kept] = 0.0
        self._matrix += self._second_order(self._energies, down, up, levels)

    def change(self) -> NDArray[Any]:
        """The correction as a matrix between the roots, with every excitation in second order."""
        rest = (self._second_order(self._energies, *kept[:3]) for kept in self._kept)
        return sum(rest, self._matrix)

    def solve(self) -> Mixed:
        """Roots that mix, directly or through an excitation, share one eigenproblem."""
        from scipy.sparse.csgraph import connected_components

        count = len(self._energies)
        none = np.zeros((count, 0))
        down, up, levels, resonates = map(
            np.hstack, zip((none, none, none[0], none > 0), *self._kept, strict=True)
        )
        matrix = self._matrix + np.diag(self._energies)
        distances = abs(matrix.diagonal() - matrix.diagonal()[:, None])
        mixes = abs(matrix * matrix.T) > (_MIXING * distances) ** 2
        # Within a degenerate level the vectors are arbitrary, and the result must not follow them.
        mixes |= abs(self._energies - self._energies[:, None]) <= self._noise
        groups, group = connected_components(mixes | (resonates @ resonates.T), directed=False)
        energies, share = np.zeros(count, complex), np.zeros(count)
        for roots in (np.flatnonzero(group == n) for n in range(groups)):
            joins = resonates[roots].any(axis=0)
            far, near = np.ix_(roots, ~joins), np.ix_(roots, joins)
            corner = matrix[np.ix_(roots, roots)] + self._second_order(
                self._energies[roots], down[far], up[far], levels[~joins]
            )
            whole = np.block([[corner, down[near]], [up[near].T, np.diag(levels[joins])]])
            energies[roots], share[roots] = _followed(whole, len(roots))
        share = np.minimum(share + self._close, 1.0)
        return Mixed(energies, share, self._sensitivity, self._size, self._joined)

    def _second_order(
        self, energies: NDArray[Any], down: NDArray[Any], up: NDArray[Any], levels: Floats
    ) -> NDArray[Any]:
        """sum (L J)[i, m] (J R)[j, m] / (e - D[m]), as the mean for e of root i and of root j."""
        matrix = np.zeros((len(energies),) * 2, self._matrix.dtype)
        for i, energy in enumerate(energies):
            gaps = energy - levels
            # Levels that are nearer than their coupling, and yet were not joined, move by that.
            least = np.maximum(abs(down[i] * up[i]), self._noise**2)
            inverse = gaps.conj() / np.maximum(abs(gaps) ** 2, least)
            matrix[i] += up @ (down[i] * inverse) / 2
            matrix[:, i] += down @ (up[i] * inverse) / 2
        return matrix


def _followed(matrix: NDArray[Any], count: int) -> tuple[NDArray[Any], Floats]:
    """The eigenvalues that hold most of the first `count` rows, with their weight on the others."""
    from scipy.optimize import linear_sum_assignment

    values, vectors = np.linalg.eig(matrix)
    weights = abs(vectors * np.linalg.pinv(vectors).T)
    weights /= np.maximum(weights.sum(axis=0), 1e-300)
    chosen = linear_sum_assignment(weights[:count], maximize=True)[1]
    return values[chosen], weights[count:, chosen].sum(axis=0)
