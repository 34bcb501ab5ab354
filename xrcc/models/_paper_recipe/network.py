"""Contraction of a few small tensors in the cheapest order.

A block takes thousands of these. With opt_einsum, finding their orders doubles the time of the
first block, and later ones are no faster.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from xrcc._base.checks import Floats

# A larger intermediate, in elements, is computed in slices.
_LARGEST = 2**24
# Moving an element of a result through memory takes as long as this many multiplications.
_MOVING = 40

_Order = int | tuple["_Order", "_Order"]


def contract(labels: tuple[str, ...], tensors: Sequence[Floats], output: str) -> Floats:
    """As einsum, where each label is on two tensors, or on one and in `output`."""
    sizes = {
        label: size
        for names, tensor in zip(labels, tensors, strict=True)
        for label, size in zip(names, tensor.shape, strict=True)
    }
    order, peak = _cheapest(labels, tuple(sizes.items()))
    longest = max(output, key=sizes.__getitem__)
    if peak > _LARGEST and sizes[longest] > 1:
        i = next(i for i, names in enumerate(labels) if longest in names)
        halves = np.array_split(tensors[i], 2, axis=labels[i].index(longest))
        parts = [contract(labels, [*tensors[:i], t, *tensors[i + 1 :]], output) for t in halves]
        return np.concatenate(parts, axis=output.index(longest))
    names, result = _evaluate(order, labels, tensors)
    return result.transpose([names.index(label) for label in output])


def _evaluate(
    order: _Order, labels: tuple[str, ...], tensors: Sequence[Floats]
) -> tuple[str, Floats]:
    if isinstance(order, int):
        return labels[order], tensors[order]
    (left, a), (right, b) = (_evaluate(branch, labels, tensors) for branch in order)
    summed = [label for label in left if label in right]
    axes = [left.index(label) for label in summed], [right.index(label) for label in summed]
    return "".join(x for x in left + right if x not in summed), np.tensordot(a, b, axes)


@functools.lru_cache(maxsize=2**16)
def _cheapest(labels: tuple[str, ...], sizes: tuple[tuple[str, int], ...]) -> tuple[_Order, int]:
    """The best order and its largest tensor, by dynamic programming over subsets."""
    # A subset of the tensors is a bit mask; free[subset] has the labels left on their product.
    size_of = dict(sizes)
    everything = 2 ** len(labels) - 1
    free: list[set[str]] = [set()]
    for names in labels:
        free += [others ^ set(names) for others in free]
    elements = [math.prod(size_of[label] for label in names) for names in free]
    best: dict[int, tuple[float, _Order, int]] = {2**i: (0, i, 0) for i in range(len(labels))}
    for subset in range(3, everything + 1):
        part = (subset - 1) & subset
        while part > (rest := subset ^ part):
            products = math.sqrt(elements[part] * elements[rest] * elements[subset])
            cost = best[part][0] + best[rest][0] + products + _MOVING * elements[subset]
            if subset not in best or cost < best[subset][0]:
                peak = max(best[part][2], best[rest][2], elements[subset])
                best[subset] = cost, (best[part][1], best[rest][1]), peak
            part = (part - 1) & subset
    return best[everything][1:]
