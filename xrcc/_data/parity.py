"""The parities of whole sets of terms, found once for each distinct block and stack."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data import grading
from xrcc._data.terms import Block, FactoredGroup, Terms
from xrcc._linalg.indexing import equal_rows


class StackUses(NamedTuple):
    """The distinct pairs of a stack and its fragment's fermions at one position of a group.

    `number[term]` says which pair a term uses. Without fermions, `counts` is empty.
    """

    stacks: list[Floats]
    counts: list[tuple[int, ...]]
    number: Integers

    @classmethod
    def of(cls, terms: Terms, group: FactoredGroup, position: int) -> "StackUses":
        keys, fragments = group.stacks[:, position], group.fragments[:, position]
        counts: list[tuple[int, ...]] = []
        if terms.fermions is not None:
            distinct, back = np.unique(fragments, return_inverse=True)
            kind, kinds = grading.parity_kinds([terms.fermions[m] for m in distinct.tolist()])
            keys = keys * len(kinds) + kind[back]
        _, first, number = np.unique(keys, return_index=True, return_inverse=True)
        if terms.fermions is not None:
            counts = [terms.fermions[m] for m in fragments[first].tolist()]
        return cls([terms.stacks[n] for n in group.stacks[first, position]], counts, number)

    def odd(self) -> np.ndarray:
        """[pair, operator]: whether it has an element that changes its fragment's parity."""
        return np.array(list(map(grading.parities, self.stacks, self.counts)), bool)


def along(values: np.ndarray, position: int, rank: int) -> np.ndarray:
    """values[term, operator], shaped to multiply cores[term, p, q, ...] at one position."""
    return values.reshape(len(values), *(-1 if n == position else 1 for n in range(rank)))


def parity_fault(terms: Terms) -> str | None:
    """Why these terms are not the stored form of an even operator, if they are not."""
    if terms.fermions is None:
        return None
    for block, counts, fragments in _block_uses(terms):
        if block.values[grading.odd_elements(block, counts)].any():
            return (
                f"the block of fragments {fragments} changes the parity of the number of fermions"
            )
    for group in terms.groups:
        odd: np.ndarray = np.zeros((), bool)
        rank, present = group.fragments.shape[1], group.cores != 0
        for position in range(rank):
            uses = StackUses.of(terms, group, position)
            for stack, numbers, own in zip(uses.stacks, uses.counts, uses.odd(), strict=True):
                if stack[own][:, ~grading.changes_parity(numbers)].any():
                    return "a factor of a term is neither even nor odd in the fermions"
            odd = odd ^ along(uses.odd()[uses.number], position, rank)
            filled = np.array([stack.any(axis=(1, 2)) for stack in uses.stacks])
            present &= along(filled[uses.number], position, rank)
        if (present & odd).any():
            return "a product or factored term changes the parity of the number of fermions"
    return None


def keeps_each_parity(terms: Terms) -> bool:
    """Whether no term changes the parity of any fragment, so that no sign ever arises."""
    for block, counts, _ in _block_uses(terms):
        for n in range(len(counts)):
            one = [c if k == n else (0,) * len(c) for k, c in enumerate(counts)]
            if block.values[grading.odd_elements(block, one)].any():
                return False
    return not any(
        StackUses.of(terms, group, position).odd().any()
        for group in terms.groups
        for position in range(group.fragments.shape[1])
    )


def _block_uses(terms: Terms) -> Iterator[tuple[Block, list[tuple[int, ...]], tuple[int, ...]]]:
    """Each block with each distinct set of parities that it acts on, and a tuple that has them."""
    assert terms.fermions is not None
    kind, kinds = grading.parity_kinds(terms.fermions)
    for tuples, block in terms.blocks:
        for members in equal_rows(kind[tuples]):
            first = tuples[members[0]]
            yield block, [kinds[n] for n in kind[first]], tuple(first.tolist())
