"""Shortening the stacks: most combinations of a fragment's operators hardly enter H.

This is a singular value decomposition of all the cores along each stack's index. An operator's size
is |O|^2 = sum (w[i] + w[j]) O[i, j]^2 / 2, where w is the root of a state's probability: the root,
because two fragments are excited together about as often as each is. That measure is the same for
O, its adjoint and its partners in spin, so H stays Hermitian and keeps the total spin.
"""

from typing import NamedTuple

import numpy as np

from xrcc._base.checks import Floats
from xrcc._linalg.linked import linked_sets

# A stack that would keep more than this share stays as it is, which keeps its cores sparse.
_WORTHWHILE = 0.85
# No state counts as less probable, or the elements between rare states would be left arbitrary.
_RAREST = 1e-3
# The cosine between a dropped part and the correlation, as found on bonded benzene rings.
_ALIGNED = 0.2
# Squared singular values below this share of the largest are mostly rounding error. Dividing by one
# would enlarge its operator without bound, so they are dropped whatever the cut, and counted.
_RESOLVED = 4 * np.finfo(float).eps


class Term(NamedTuple):
    """The arguments of `Hamiltonian.add_factored`."""

    core: Floats
    stacks: dict[int, Floats]


def compress(terms: list[Term], probabilities: list[Floats], cut: float, weights: Floats) -> float:
    """Drops the singular values below `cut`, in place, and estimates the energy that this costs.

    weights[m] is the probability that fragment m has left its reference.
    """
    users: dict[int, list[tuple[int, int]]] = {}
    metrics: dict[int, Floats] = {}
    for n, term in enumerate(terms):
        for axis, (m, stack) in enumerate(term.stacks.items()):
            users.setdefault(id(stack), []).append((n, axis))
            if id(stack) not in metrics:
                metrics[id(stack)] = _metric(stack, probabilities[m])
    squares = dict.fromkeys(users, np.zeros(()))
    for core, stacks in terms:
        keys = [id(stack) for stack in stacks.values()]
        for axis, key in enumerate(keys):
            others = [k for k in range(core.ndim) if k != axis]
            weighted = core
            for k in others:
                weighted = _along(weighted, k, metrics[keys[k]])
            squares[key] = squares[key] + np.tensordot(weighted, core, (others, others))
    lost = np.zeros(len(probabilities))
    # The old stacks stay alive meanwhile, so that no new one takes an old one's address.
    old = {key: [*terms[n].stacks.items()][axis] for key, [(n, axis), *_] in users.items()}
    for key, (m, stack) in old.items():
        to_core, to_stack, dropped = _truncation(metrics[key], squares[key], cut)
        if to_core.shape[1] <= _WORTHWHILE * len(stack):
            lost[m] += dropped
            short = np.tensordot(to_stack.T, stack, 1)
            for n, axis in users[key]:
                terms[n] = Term(_along(terms[n].core, axis, to_core), terms[n].stacks | {m: short})
    # In second order, with gaps of a hartree, and in first.
    return float(lost.sum() + _ALIGNED * np.sqrt(lost @ weights))


def _metric(stack: Floats, probabilities: Floats) -> Floats:
    flat, halves = stack.reshape(len(stack), -1), np.sqrt(np.maximum(probabilities, _RAREST)) / 2
    used = flat.any(axis=0)
    return flat[:, used] * np.add.outer(halves, halves).ravel()[used] @ flat[:, used].T


def _along(core: Floats, axis: int, matrix: Floats) -> Floats:
    return np.moveaxis(np.tensordot(core, matrix, (axis, 0)), -1, axis)


def _truncation(metric: Floats, squares: Floats, cut: float) -> tuple[Floats, Floats, float]:
    """[old operator, new one] for the cores and for the stack, and the squares that are dropped."""
    # Operators of different symmetries are never mixed, so that exact zeros stay.
    groups = linked_sets((metric != 0) | (squares != 0))[0]
    to_core, to_stack, dropped = [], [], 0.0
    for group in np.unique(groups):
        members = np.flatnonzero(groups == group)
        sizes, vectors = np.linalg.eigh(metric[np.ix_(members, members)])
        root = np.zeros((len(metric), len(members)))
        root[members] = vectors * np.sqrt(np.maximum(sizes, 0))
        sizes, vectors = np.linalg.eigh(root.T @ squares @ root)
        kept = sizes > max(cut**2, _RESOLVED * sizes[-1])
        dropped += float(abs(sizes[~kept]).sum())
        to_core.append(root @ vectors[:, kept])
        to_stack.append(squares @ to_core[-1] / sizes[kept])
    return np.hstack(to_core), np.hstack(to_stack), dropped
