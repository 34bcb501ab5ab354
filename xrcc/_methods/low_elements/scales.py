"""A typical energy of each fragment, from the terms of H as the user gave them."""

import math
from functools import reduce

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.lookup import Alike, by_dims
from xrcc._data.scale import typical_scale
from xrcc._data.terms import Terms

# Levels that agree to this share of the highest differ only by rounding.
_SAME_LEVEL = 1e-13


def energy_scale(terms: Terms) -> float:
    """A typical excitation energy or coupling of one fragment; 1 if H is a constant.

    It is proportional to H, and ignores the zero of energy and the number of fragments.
    """
    return typical_scale(fragment_scales(terms))


def fragment_scales(terms: Terms) -> Floats:
    """The size of the largest term on each fragment. Shares of H combine by the maximum."""
    scales = np.zeros(len(terms.dims))
    for alike in by_dims(terms.blocks):
        found = _of_blocks(alike)[alike.source]
        np.maximum.at(scales, alike.tuples.ravel(), found.repeat(len(alike.dims)))
    if terms.factored:
        first = np.cumsum([0, *map(len, terms.stacks)])
        references = np.concatenate([abs(stack[:, 0, 0]) for stack in terms.stacks])
        sizes = references + np.concatenate([_of_stack(stack) for stack in terms.stacks])
        # A product of operators c + a, with c = <0|..|0>, has the size prod(c + a) - prod(c).
        for fragments, stacks, cores in terms.groups:
            grids = np.ix_(*(np.arange(count) for count in cores.shape[1:]))
            operators = [np.add.outer(first[n], g) for n, g in zip(stacks.T, grids, strict=True)]
            whole, constant = (
                reduce(np.multiply, (values[numbers] for numbers in operators), abs(cores))
                for values in (sizes, references)
            )
            largest = (whole - constant).reshape(len(cores), -1).max(axis=1, initial=0.0)
            np.maximum.at(scales, fragments.ravel(), largest.repeat(fragments.shape[1]))
    return scales


def _of_blocks(alike: Alike) -> Floats:
    """Only the diagonal and the reference's row and column are read, unless they are empty."""
    states = math.prod(alike.dims)
    lines = alike.read(np.outer([states + 1, states, 1], np.arange(states)))
    sizes = np.maximum(_spacing(lines[:, 0]), abs(lines[:, 1:, 1:]).max(axis=(1, 2), initial=0.0))
    for number in np.flatnonzero(sizes == 0):
        block = alike.blocks[number]
        positions = np.arange(states**2) if block.positions is None else block.positions
        sizes[number] = abs(block.values[positions % (states + 1) > 0]).max(initial=0.0)
    return sizes


def _of_stack(stack: Floats) -> Floats:
    couplings = abs(stack[:, ~np.eye(stack.shape[1], dtype=bool)]).max(axis=1, initial=0.0)
    return np.maximum(couplings, _spacing(stack.diagonal(axis1=1, axis2=2)))


def _spacing(levels: Floats) -> Floats:
    """For each row, the lower median of the distances from its first level, rounding aside.

    Unlike the largest distance, this ignores a state that a huge penalty has put out of reach.
    """
    gaps = np.sort(abs(levels - levels[:, :1]), axis=1)
    equal = (gaps <= _SAME_LEVEL * abs(levels).max(axis=1, keepdims=True)).sum(axis=1)
    middle = gaps[np.arange(len(gaps)), (equal + gaps.shape[1] - 1) // 2]
    return np.where(equal < gaps.shape[1], middle, 0.0)
