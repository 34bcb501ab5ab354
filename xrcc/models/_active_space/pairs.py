"""The wave function of a pair of fragments in the mean field of the rest.

It is exact in the states that the two have so far, and of first order in their other candidates.
"""

from collections.abc import Callable

import numpy as np
from pyscf import lib

from xrcc._base.checks import Floats
from xrcc.models._active_space.cores import pair_core
from xrcc.models._active_space.determinants import Change, Sector, changed, opposite
from xrcc.models._active_space.multiplets import Basis, rows
from xrcc.models._active_space.operators import ODD, Operators, two_field_places
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.side import Side

# First order fails between near-degenerate states, so no gap is taken as smaller, in hartree.
SMALLEST_GAP = 0.05

Wave = dict[tuple[Sector, Sector], Floats]  # [root, state of the first, state of the second]


class Pair:
    """Fragments a and b, coupled by the sum over k of (left[k] . operators)(right[k] . operators).

    factors[change of a] is (left, right), without the terms below `cutoff`.
    """

    def __init__(
        self, reference: Reference, operators: list[Operators], a: int, b: int, cutoff: float
    ) -> None:
        self.members = a, b
        self._sectors = reference.sectors[a], reference.sectors[b]
        self._energy = sum(reference.states[m][1].energies[0] for m in (a, b))
        one, other, first, second = (
            operators[a],
            operators[b],
            *(reference.ranges[m] for m in (a, b)),
        )
        coulomb = reference.integrals.block(first, first, second, second)
        self.monopoles = np.einsum("ppqq", coulomb) / (one.n * other.n)
        core = pair_core(reference.integrals, first, second)
        self.factors: dict[Change, tuple[Floats, Floats]] = {}
        for change, places in two_field_places(one.n).items():
            part = core[np.ix_(places, two_field_places(other.n)[opposite(change)])]
            left, sizes, right = np.linalg.svd(part, full_matrices=False)
            if (large := sizes > cutoff).any():
                self.factors[change] = (left * sizes).T[large], right[large]
        units = np.eye(len(reference.integrals))
        left = units[[*range(one.n), *one.three_field_places(second)]]
        right = units[[*other.three_field_places(first), *range(other.n)]]
        self.factors |= {change: (sum(change) * left, right) for change in ODD}

    def wave(self, one: Side, other: Side, roots: int) -> tuple[Floats, Wave]:
        """The energies of the lowest roots, and the roots in the candidates."""
        gaps = self._gaps(one.known, other.known)
        sizes = np.cumsum([gap.size for gap in gaps.values()])
        diagonal = np.concatenate([gap.ravel() for gap in gaps.values()])

        def unpacked(vectors: Floats) -> Wave:
            parts = np.split(np.reshape(vectors, (-1, sizes[-1])), sizes[:-1], axis=1)
            return {k: x.reshape(-1, *gaps[k].shape) for k, x in zip(gaps, parts, strict=True)}

        def packed(wave: Wave, count: int) -> Floats:
            return np.hstack(
                [rows(wave.get(k, np.zeros((count, *g.shape)))) for k, g in gaps.items()]
            )

        def apply(vectors: list[Floats]) -> list[Floats]:
            block = np.array(vectors)
            own = block * np.concatenate([(g - self._shift(k)).ravel() for k, g in gaps.items()])
            return list(own + packed(inner(unpacked(block)), len(block)))

        inner, outer = self._couplings(one, other)
        product = np.zeros((1, *gaps[self._sectors].shape))
        product.flat[0] = 1
        guesses = packed({self._sectors: product}, 1)
        if roots > 1:
            lowest = np.argsort(diagonal)[: 2 * roots]
            guesses = np.vstack([guesses, lowest[:, None] == np.arange(len(diagonal))])
        # The roots only rank the states, so they serve even if they have not quite converged.
        _, energies, vectors = lib.davidson1(
            apply,
            list(guesses),
            lambda error, energy, _: error / np.maximum(diagonal - energy, SMALLEST_GAP),
            tol=1e-8,
            tol_residual=1e-5,
            max_space=20,
            nroots=min(roots, len(diagonal)),
            verbose=0,
        )
        small = unpacked(np.array(vectors))
        errors, wave = outer(small), {}
        for key, gap in self._gaps(one.candidates, other.candidates).items():
            if key in small:
                wave[key] = one.overlaps[key[0]] @ small[key] @ other.overlaps[key[1]].T
                own = gap - self._shift(key) - energies[:, None, None]
                errors[key] = errors.get(key, 0) + own * wave[key]
            if key in errors:
                wave[key] = wave.get(key, 0) - errors[key] / _denominators(gap, energies)
        return energies, wave

    def weight(self, wave: Wave, one: Side, other: Side) -> float:
        """|outside the reference|^2 / |along it|^2, for the root that has the most of it."""
        left, right = one.overlaps[one.sector][:, 0], other.overlaps[other.sector][:, 0]
        along = left @ wave[self._sectors] @ right
        root = abs(along).argmax()
        norm = sum(np.vdot(block[root], block[root]) for block in wave.values())
        return max(float(norm / max(along[root] ** 2, 1e-12)) - 1, 0.0)

    def losses(self, energies: Floats, wave: Wave, one: Side, other: Side) -> Floats:
        """For each root, how far its energy rises when only the known states are kept."""
        total, kept = np.zeros(len(energies)), self._gaps(one.known, other.known)
        for key, gap in self._gaps(one.candidates, other.candidates).items():
            if key not in wave:
                continue
            lost, denominators = wave[key], _denominators(gap, energies)
            if key in kept:
                left, right = one.overlaps[key[0]], other.overlaps[key[1]]
                lost = lost - left @ (left.T @ lost @ right) @ right.T
                # The kept states adapt, and win this much back.
                force = left.T @ (denominators * lost) @ right
                total -= (force**2 / _denominators(kept[key], energies)).sum(axis=(1, 2))
            total += (denominators * lost**2).sum(axis=(1, 2))
        return np.maximum(total, 0)

    def _shift(self, key: tuple[Sector, Sector]) -> float:
        """The attraction between the charges that a transfer leaves."""
        return -self.monopoles * (sum(key[0]) - sum(self._sectors[0])) ** 2

    def _gaps(self, one: Basis, other: Basis) -> Wave:
        """Estimated energies of the products of states, above that of the reference."""
        total, gaps = changed(*self._sectors), {}
        for sector, energies in one.energies.items():
            if (rest := changed(total, opposite(sector))) in other.energies:
                shift = self._shift((sector, rest)) - self._energy
                gaps[sector, rest] = energies[:, None] + other.energies[rest] + shift
        return gaps

    def _couplings(self, one: Side, other: Side) -> list[Callable[[Wave], Wave]]:
        """The coupling on a wave of known states: into the known states, and into all."""
        inner, outer = [], []
        for key in self._gaps(one.known, other.known):
            for change, (left, right) in self.factors.items():
                x = one.elements[change].get(key[0])
                y = other.elements[opposite(change)].get(key[1])
                if x is None or y is None:
                    continue
                # An odd operator of the second fragment passes the electrons of the first.
                sign = -1 if sum(change) * sum(key[0]) % 2 else 1
                x, y = np.tensordot(sign * left, x, 1), np.tensordot(right, y, 1)
                target = changed(key[0], change), changed(key[1], opposite(change))
                outer.append((key, target, x, y))
                if target[0] in one.overlaps and target[1] in other.overlaps:
                    x, y = one.overlaps[target[0]].T @ x, other.overlaps[target[1]].T @ y
                    inner.append((key, target, x, y))
        return [_action(inner), _action(outer)]


def _action(
    terms: list[tuple[tuple[Sector, Sector], tuple[Sector, Sector], Floats, Floats]],
) -> Callable[[Wave], Wave]:
    """wave[target][I, J] += x[k, I, i] y[k, J, j] wave[source][i, j], for each term."""
    matrices = [
        (source, target, x.swapaxes(0, 1).reshape(-1, x.shape[2]), y.mT.reshape(-1, y.shape[1]))
        for source, target, x, y in terms
    ]

    def apply(wave: Wave) -> Wave:
        result: Wave = {}
        for source, target, x, y in matrices:
            half = (x @ wave[source]).reshape(-1, len(y))
            term = (half @ y).reshape(len(wave[source]), -1, y.shape[1])
            result[target] = result.get(target, 0) + term
        return result

    return apply


def _denominators(gaps: Floats, energies: Floats) -> Floats:
    return np.maximum(gaps - energies[:, None, None], SMALLEST_GAP)
