"""The wave function of a pair of fragments in the mean field of the rest.

It is exact in the states that the two have so far, and of first order in their other candidates.
Open shells have one for every total spin, since a state may serve only one of them: the ionic
states of two radicals lower their singlet, and leave their triplet alone.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pyscf import lib

from xrcc._base.checks import Floats
from xrcc.models._active_space.cores import pair_core
from xrcc.models._active_space.determinants import Change, Sector, changed, opposite
from xrcc.models._active_space.fragment import SMALLEST_GAP
from xrcc.models._active_space.multiplets import RESOLVED, Basis, Species, rows
from xrcc.models._active_space.operators import ODD, Elements, Operators, two_field_places
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._active_space.reference import Reference
from xrcc.models._active_space.side import Side

# Spins whose couplings lie within this range, in hartree, are as good as independent.
_UNCOUPLED = 1e-5
# The residual of a root, and the weakest force that moves it into the candidates, as a share of the
# smallest amplitude that matters: the square root of the threshold.
_RESIDUAL = 0.01
# A higher threshold does not loosen that, since the warnings rest on the same roots.
_LOOSEST_THRESHOLD = 1e-6
# With less weight than this on the references, the lowest root need not be the one most like them.
_DOMINANT = 0.5
# A second root counts if its overlap with them is so many times larger; else it is the same one.
_MORE_ALIKE = 1.01
# Davidson's vectors. A root within the spectrum is lost at a restart, so it gets more.
_SPACE, _INNER_SPACE = 20, 100

Key = tuple[Sector, Sector]
Wave = dict[Key, Floats]  # [root, state of the first, state of the second]
_Term = tuple[Key, Key, Floats, Floats]  # as `_acted` reads it


class Roots(NamedTuple):
    """The first `ground` roots are those that the references can turn into; the rest are excited.

    A weight is |outside the references|^2 / |along them|^2. `weight` is that of the total spin
    that their product stands for, and `strongest` the largest for any total spin.
    """

    energies: Floats
    wave: Wave
    ground: int
    weight: float
    strongest: float


class Pair:
    """Fragments a and b, coupled by the sum over k of (left[k] . operators)(right[k] . operators).

    factors[change of a] is (left, right), without the terms below the threshold.
    """

    def __init__(
        self, reference: Reference, operators: list[Operators], a: int, b: int, recipe: Recipe
    ) -> None:
        self.members = a, b
        self._sectors = reference.sectors[a], reference.sectors[b]
        self._excited = recipe.excited
        self._tolerance = _RESIDUAL * min(recipe.smallest_probability, _LOOSEST_THRESHOLD) ** 0.5
        # The lowest Sz has a member of every multiplet.
        electrons = sum(changed(*self._sectors))
        first_spin, second_spin = (abs(alpha - beta) for alpha, beta in self._sectors)
        twice_sz = electrons % 2 if recipe.excited else abs(first_spin - second_spin)
        self._total = (electrons + twice_sz) // 2, (electrons - twice_sz) // 2
        self._energy = sum(reference.states[m][1].energies[0] for m in (a, b))
        one, other = operators[a], operators[b]
        first, second = reference.ranges[a], reference.ranges[b]
        coulomb = reference.integrals.block(first, first, second, second)
        self.monopoles = np.einsum("ppqq", coulomb) / (one.n * other.n)
        core = pair_core(reference.integrals, first, second)
        self.factors: dict[Change, tuple[Floats, Floats]] = {}
        for change, places in two_field_places(one.n).items():
            part = core[np.ix_(places, two_field_places(other.n)[opposite(change)])]
            left, sizes, right = np.linalg.svd(part, full_matrices=False)
            if (large := sizes > recipe.smallest_probability).any():
                self.factors[change] = (left * sizes).T[large], right[large]
        units = np.eye(len(reference.integrals))
        left = units[[*range(one.n), *one.three_field_places(second)]]
        right = units[[*other.three_field_places(first), *range(other.n)]]
        self.factors |= {change: (sum(change) * left, right) for change in ODD}
        # Descending; those of an odd change are all 1, since T[x] holds the integrals.
        self._sizes = {c: np.linalg.norm(x, axis=1) for c, (x, _) in self.factors.items()}

    def roots(self, one: Side, other: Side) -> Roots:
        """The lowest root of each total spin that the references can have, and the excited ones."""
        gaps = self._gaps(one.known, other.known)
        sizes = np.cumsum([gap.size for gap in gaps.values()])
        diagonal = np.concatenate([gap.ravel() for gap in gaps.values()])
        own = np.concatenate([(gap - self._shift(key)).ravel() for key, gap in gaps.items()])
        inner = list(self._terms(dict.fromkeys(gaps, 1.0), one.within, other.within))

        def unpacked(vectors: Floats) -> Wave:
            parts = np.split(vectors, sizes[:-1], axis=1)
            return {k: x.reshape(-1, *gaps[k].shape) for k, x in zip(gaps, parts, strict=True)}

        def apply(vectors: list[Floats]) -> list[Floats]:
            block = np.array(vectors)
            images = own * block
            parts = unpacked(images)
            for key, term in _acted(inner, unpacked(block)).items():
                parts[key] += term
            return list(images)

        def solved(guesses: Floats, count: int, pick: Any = None) -> tuple[Floats, Floats]:
            def step(error: Floats, energy: float, _: Floats) -> Floats:
                gap = diagonal - energy
                size = np.maximum(abs(gap) if pick else gap, SMALLEST_GAP)
                return error / (np.copysign(size, gap) if pick else size)

            # What is not converged shows in the residual, and so in the estimate.
            _, energies, vectors = lib.davidson1(
                apply,
                list(guesses),
                step,
                tol=self._tolerance,
                tol_residual=self._tolerance,
                lindep=self._tolerance**2 / 100,
                max_cycle=200,
                max_space=_INNER_SPACE if pick else _SPACE,
                nroots=min(count, len(diagonal)),
                pick=pick,
                verbose=0,
            )
            return energies, np.array(vectors)

        products, coupled = _spin_couplings(one.own, other.own, self._total)
        starts = dict(zip(gaps, [0, *sizes], strict=False))
        guesses = np.zeros((len(coupled), len(diagonal)))
        guesses[:, [starts[key] for key in products]] = coupled
        # H and the denominators commute with the total spin, so each guess keeps its own.
        found = [solved(guess[None], 1) for guess in guesses]
        along = np.array([x[0] @ guess for (_, x), guess in zip(found, guesses, strict=True)])
        # Coupled cluster finds the root that is like the reference, even if another is lower.
        for guess, overlap in zip(guesses, along, strict=True):
            if overlap**2 < _DOMINANT:
                energy, vector = solved(guess[None], 1, functools.partial(_most_like, guess))
                found += [(energy, vector)] * bool(
                    abs(vector @ guess)[0] > _MORE_ALIKE * abs(overlap)
                )
        energies, vectors = map(np.concatenate, zip(*found, strict=True))
        ground = len(energies)
        if self._excited:
            count = ground + self._excited
            units = np.argsort(diagonal)[: 2 * count, None] == np.arange(len(diagonal))
            levels, states = solved(np.vstack([vectors, units]), count)
            new = np.sort(np.argsort(((states @ vectors.T) ** 2).sum(axis=1))[:-ground])
            energies, vectors = np.append(energies, levels[new]), np.vstack([vectors, states[new]])
        small = unpacked(vectors)
        norms = {key: np.linalg.norm(x, axis=(1, 2)).max() for key, x in small.items()}
        errors = _acted(self._terms(norms, one.elements, other.elements, self._tolerance), small)
        wave = {}
        for key, gap in self._gaps(one.candidates, other.candidates).items():
            if key in small:
                wave[key] = one.overlaps[key[0]] @ small[key] @ other.overlaps[key[1]].T
                alone = gap - self._shift(key) - energies[:, None, None]
                errors[key] = errors.get(key, 0) + alone * wave[key]
            if key in errors:
                wave[key] = wave.get(key, 0) - errors[key] / _denominators(gap, energies)
        totals = sum(np.einsum("rij,rij->r", block, block) for block in wave.values())
        weights = np.maximum(totals[: len(along)] / np.maximum(along**2, RESOLVED) - 1, 0)
        weight = self._weight(weights, energies[: len(along)])
        return Roots(energies, wave, ground, weight, float(weights.max()))

    def losses(self, roots: Roots, one: Side, other: Side) -> Floats:
        """For each root, how far its energy rises when only the known states are kept."""
        energies, wave = roots.energies, roots.wave
        total, kept = np.zeros(len(energies)), self._gaps(one.known, other.known)
        for key, gap in self._gaps(one.candidates, other.candidates).items():
            if key not in wave:
                continue
            lost, denominators = wave[key], _denominators(gap, energies)
            if key in kept:
                left, right = one.overlaps[key[0]], other.overlaps[key[1]]
                lost = lost - left @ (left.T @ lost @ right) @ right.T
                # Without the lost part, the kept amplitudes relax: -force^2 / gap in second order.
                force = left.T @ (denominators * lost) @ right
                total -= (force**2 / _denominators(kept[key], energies)).sum(axis=(1, 2))
            total += (denominators * lost**2).sum(axis=(1, 2))
        return np.maximum(total, 0)

    def _weight(self, weights: Floats, energies: Floats) -> float:
        """That of the product of the references, from those of each total spin."""
        first, second = (alpha - beta for alpha, beta in self._sectors)
        if first * second >= 0:
            return float(weights[-1])
        if np.ptp(energies) < _UNCOUPLED:
            return float(weights[0])
        # The product of opposite spins Sa >= Sb has this share of the lowest total spin.
        share = (abs(first + second) + 1) / (max(abs(first), abs(second)) + 1)
        return (1 + float(weights[0])) / share - 1

    def _shift(self, key: Key) -> float:
        """The attraction between the charges that a transfer leaves."""
        return -self.monopoles * (sum(key[0]) - sum(self._sectors[0])) ** 2

    def _gaps(self, one: Basis, other: Basis) -> Wave:
        """Estimated energies of the products of states, above that of the reference."""
        gaps = {}
        for sector, energies in one.energies.items():
            if (rest := changed(self._total, opposite(sector))) in other.energies:
                shift = self._shift((sector, rest)) - self._energy
                gaps[sector, rest] = energies[:, None] + other.energies[rest] + shift
        return gaps

    def _terms(
        self, norms: dict[Key, float], one: Elements, other: Elements, floor: float = 0.0
    ) -> Iterator[_Term]:
        """The coupling on a wave with blocks of these `norms`, but for effects below `floor`."""
        for key, norm in norms.items():
            for change, (left, right) in self.factors.items():
                x, y = one[change].get(key[0]), other[opposite(change)].get(key[1])
                count = np.count_nonzero(self._sizes[change] * norm > floor)
                if x is None or y is None or not count:
                    continue
                # An odd operator of the second fragment passes the electrons of the first.
                sign = -1 if sum(change) * sum(key[0]) % 2 else 1
                target = changed(key[0], change), changed(key[1], opposite(change))
                yield key, target, _mixed(sign * left[:count], x), _mixed(right[:count], y)


def _spin_couplings(one: Species, other: Species, total: Sector) -> tuple[list[Key], Floats]:
    """The products of two multiplets' members in a sector, and [total spin, product]."""
    products = [(x, y) for x in one.sectors for y in other.sectors if changed(x, y) == total]
    sa, sb = one.twice_spin / 2, other.twice_spin / 2
    ma, mb = np.array([[(alpha - beta) / 2 for alpha, beta in key] for key in products]).T
    # 2 Sa.Sb = 2 Sz Sz + S- S+ + S+ S-, and S- S+ leads from each product to the next.
    flips = np.sqrt((sa * (sa + 1) - ma * (ma - 1)) * (sb * (sb + 1) - mb * (mb + 1)))[:-1]
    return products, np.linalg.eigh(np.diag(2 * ma * mb) + np.diag(flips, -1))[1].T


def _most_like(
    guess: Floats, energies: Floats, mixing: Floats, _: int, search: dict[str, Any]
) -> tuple[Floats, Floats, Any]:
    """The roots of a Davidson step by their overlap with `guess`, as PySCF's `pick`."""
    order = np.argsort(-abs(np.array(search["xs"]) @ guess @ mixing))
    return energies[order], mixing[:, order], order


def _mixed(weights: Floats, block: Floats) -> Floats:
    """[k, ket, bra], from weights[k, operator] and block[operator, bra, ket]."""
    return (weights @ rows(block.mT)).reshape(len(weights), *block.shape[:0:-1])


def _acted(terms: Iterable[_Term], wave: Wave) -> Wave:
    """result[target][I, J] += x[k, i, I] y[k, j, J] wave[source][i, j], for each term."""
    result: Wave = {}
    for source, target, x, y in terms:
        half = (wave[source].mT[:, None] @ x).reshape(len(wave[source]), -1, x.shape[2])
        result[target] = result.get(target, 0) + half.mT @ y.reshape(-1, y.shape[2])
    return result


def _denominators(gaps: Floats, energies: Floats) -> Floats:
    return np.maximum(gaps - energies[:, None, None], SMALLEST_GAP)
