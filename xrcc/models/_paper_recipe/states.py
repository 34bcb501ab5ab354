"""The states of a kind: the probable eigenvectors of its averaged density matrix."""

import collections
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._chemistry.molecule import formula
from xrcc.models._paper_recipe.advice import OTHER_BUILDER
from xrcc.models._paper_recipe.densities import NOISE
from xrcc.models._paper_recipe.kinds import FragmentKind, canonical
from xrcc.models._paper_recipe.products import Sector, Sectors
from xrcc.models._paper_recipe.shapes import Flip
from xrcc.models._paper_recipe.strings import compound

# Probabilities this close, relatively, belong to one multiplet, which is kept or dropped whole.
_MULTIPLET = 1e-4
# Weights within this share of each other are degenerate, and their states get a fixed mixture.
_DEGENERATE = 1e-6
# Only one state can have a higher probability than this, and the reference must.
_DOMINANT = 0.5


@dataclass(frozen=True, eq=False)
class FragmentStates:
    """Orthonormal states, numbered through the `sectors` in turn; state 0 is the reference.

    `parities` gives each state's sign under a flip of the axes, and `spin_parity` that under the
    exchange of alpha and beta, or 0 where it has none.
    """

    kind: FragmentKind
    sectors: Sectors
    parities: dict[Flip, Integers]
    spin_parity: Integers

    def __len__(self) -> int:
        return len(self.spin_parity)

    @property
    def electrons(self) -> Integers:
        """[state, spin]: the numbers of active electrons."""
        return np.repeat(list(self.sectors), list(map(len, self.sectors.values())), axis=0)

    @property
    def charges(self) -> Integers:
        """The charge of each state, less that of the reference."""
        return np.asarray(2 * self.kind.occupied - self.electrons.sum(axis=1))

    def numbers(self, sector: Sector) -> Integers:
        """The states in a sector."""
        return np.flatnonzero((self.electrons == sector).all(axis=1))

    def neutral(self) -> "FragmentStates":
        """Those with as many electrons as the reference; they come first."""
        sectors = {s: c for s, c in self.sectors.items() if sum(s) == 2 * self.kind.occupied}
        count = sum(map(len, sectors.values()))
        parities = {flip: signs[:count] for flip, signs in self.parities.items()}
        return FragmentStates(self.kind, sectors, parities, self.spin_parity[:count])


def select_states(
    kind: FragmentKind, densities: Sequence[Sequence[Sectors]], flips: list[Flip], threshold: float
) -> FragmentStates:
    """The states above `threshold`, given the densities beside each kind of neighbour."""
    averaged = _symmetrized(kind, _averaged(densities))
    turns = [_on_states(kind.representation(np.diag(flip).astype(float))) for flip in flips]
    found = {sector: _eigenstates(sector, factor, turns) for sector, factor in averaged.items()}
    reference = (kind.occupied, kind.occupied)
    if reference not in found or (leading := found[reference][0][0]) < _DOMINANT:
        raise ValueError(
            f"no state of {formula(kind.shape.molecule)} has a probability above one half in its"
            " dimers, so none can be the reference: the fragments are too close, or bonded;"
            f" {OTHER_BUILDER} can cut through bonds"
        )
    cutoff = min(threshold, leading * (1 - _MULTIPLET))
    for probability in np.sort(np.concatenate([p for p, _, _ in found.values()]))[::-1]:
        if probability > cutoff:
            cutoff = min(cutoff, probability * (1 - _MULTIPLET))

    def precedence(sector: Sector) -> tuple[int, ...]:
        gained, spin = sum(sector) - sum(reference), sector[0] - sector[1]
        return abs(gained), gained, abs(spin), -spin

    sectors, signs = {}, []
    for sector in sorted(found, key=precedence):
        probabilities, states, labels = found[sector]
        if count := np.count_nonzero(probabilities > cutoff):
            # The projections are exact only as far as the geometry is symmetric.
            q, r = np.linalg.qr(states[:count].reshape(count, -1).T)
            sectors[sector] = (q * np.sign(np.diag(r))).T.reshape(states[:count].shape)
            signs.append(labels[:count])
    *spatial, spin_parity = np.vstack(signs).T
    return FragmentStates(kind, sectors, dict(zip(flips, spatial, strict=True)), spin_parity)


def _averaged(densities: Sequence[Sequence[Sectors]]) -> Sectors:
    """The mean over the kinds of neighbour, of the weighted mean over the pairs with that kind.

    A pair's weight is 1 - p, where p is the probability of the fragment's leading state in it.
    """
    terms = collections.defaultdict(list)
    for alike in densities:
        leading = [max(np.vdot(c[0], c[0]) for c in density.values()) for density in alike]
        depleted = np.maximum(1 - np.array(leading), 1e-12)  # never 0 / 0
        for density, weight in zip(alike, depleted / depleted.sum() / len(densities), strict=True):
            for sector, factor in density.items():
                terms[sector].append(np.sqrt(weight) * factor)
    return {sector: _compressed(np.vstack(factors)) for sector, factors in terms.items()}


def _symmetrized(kind: FragmentKind, density: Sectors) -> Sectors:
    turns = [_on_states(kind.representation(operation)) for operation in kind.shape.operations()]
    averaged = {}
    for sector, factor in density.items():
        images = np.vstack([turn(sector, factor) for turn in turns]) / np.sqrt(len(turns))
        if len(compressed := _compressed(images)):
            averaged[sector] = compressed
    return averaged


def _eigenstates(
    sector: Sector, factor: Floats, turns: list[Callable[[Sector, Floats], Floats]]
) -> tuple[Floats, Floats, Integers]:
    """Descending probabilities, their states, and [state, operation] the signs of these.

    The density is first split by its sign under each of `turns`, and under the exchange of alpha
    and beta (None below), so that every state has exact symmetry.
    """
    parts: dict[tuple[int, ...], Floats] = {(): factor}
    for turn in [*turns, None]:
        if turn is None and sector[0] != sector[1]:
            parts = {(*signs, 0): part for signs, part in parts.items()}
            continue
        halves: dict[tuple[int, ...], Floats] = {}
        for signs, part in parts.items():
            image = part.swapaxes(1, 2) if turn is None else turn(sector, part)
            halves |= {(*signs, sign): (part + sign * image) / 2 for sign in (1, -1)}
        parts = {signs: half for signs, half in halves.items() if np.vdot(half, half) > NOISE / 16}
    probabilities, states, labels = [], [], []
    for signs, part in parts.items():
        _, weights, vectors = np.linalg.svd(part.reshape(len(part), -1), full_matrices=False)
        probabilities += list(weights**2)
        states += list(canonical(vectors.T, np.log(weights + NOISE), _DEGENERATE).T)
        labels += [signs] * len(weights)
    # Rounding keeps the members of a multiplet in the order of their signs.
    order = np.argsort(-np.round(np.log(np.add(probabilities, NOISE**2)), 3), kind="stable")
    shaped = np.reshape(states, (-1, *factor.shape[1:]))
    return np.array(probabilities)[order], shaped[order], np.array(labels)[order]


def _on_states(matrix: Floats) -> Callable[[Sector, Floats], Floats]:
    """What a map of the orbitals does to the states of a sector."""
    minors: dict[int, Floats] = {}

    def turn(sector: Sector, states: Floats) -> Floats:
        minors.update({n: compound(matrix, n) for n in set(sector) - set(minors)})
        return minors[sector[0]] @ states @ minors[sector[1]].T

    return turn


def _compressed(factor: Floats) -> Floats:
    """The fewest vectors v with the same sum of |v><v|."""
    if not len(factor):
        return factor
    _, weights, vectors = np.linalg.svd(factor.reshape(len(factor), -1), full_matrices=False)
    return np.asarray(
        (vectors * weights[:, None])[weights**2 > NOISE].reshape(-1, *factor.shape[1:])
    )
