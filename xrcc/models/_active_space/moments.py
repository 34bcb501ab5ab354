"""Mixtures of vectors v, each beside a state of the rest of the system that has an energy e.

`Moments` hold sum v v^T and sum e v v^T. They add, and `columns_of` undoes them.
"""

from collections.abc import Iterable

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc.models._active_space.determinants import Change
from xrcc.models._active_space.multiplets import RESOLVED, Species
from xrcc.models._active_space.operators import EVEN, ODD, two_field_places
from xrcc.models._active_space.side import Key, add_to

Moments = Floats  # [2, index, index]
Mixture = dict[Species, Moments]  # over the states of one fragment
Forces = dict[Change, Moments]  # over its operators
Columns = tuple[Floats, Floats]  # [index, column], and the energy of each column


def moments_of(vectors: Floats, energies: Floats) -> Moments:
    """Those of some columns."""
    return np.array([vectors @ vectors.T, vectors * energies @ vectors.T])


def columns_of(moments: Moments, floor: float) -> Columns:
    """The eigenvectors with a weight above `floor`, scaled by its root, and their mean energies."""
    weights, vectors = np.linalg.eigh(moments[0])
    kept = weights > max(floor, RESOLVED * weights.max(initial=0))
    weights, vectors = weights[kept], vectors[:, kept]
    return vectors * np.sqrt(weights), (moments[1] @ vectors * vectors).sum(axis=0) / weights


def places_of(n: int, fields: int) -> dict[Change, Integers]:
    """Where the operators of each change stand in a core's index of one or two fields."""
    if fields == 2:
        return {change: two_field_places(n)[change] for change in EVEN}
    return dict(zip(ODD, np.arange(4 * n).reshape(4, n), strict=True))


def stacked(forces: Forces, places: dict[Change, Integers], floor: float) -> Columns:
    """The columns of all changes, on such an index."""
    size = sum(map(len, places.values()))
    vectors, energies = [np.zeros((size, 0))], [np.zeros(0)]
    for change in filter(places.__contains__, forces):
        count = len(places[change])
        part, more = columns_of(forces[change][:, :count, :count], floor)
        vectors.append(np.zeros((size, len(more))))
        vectors[-1][places[change]] = part
        energies.append(more)
    return np.hstack(vectors), np.concatenate(energies)


def contracted(core: Floats, axis: int, others: list[Columns]) -> Moments:
    """The moments along one axis of a core, with columns on each of the others."""
    vectors, energies = np.moveaxis(core, axis, -1), np.zeros(1)
    for factor, more in others:
        vectors = vectors.reshape(len(factor), -1).T @ factor
        energies = np.add.outer(energies, more).ravel()
    return moments_of(vectors.reshape(core.shape[axis], -1), energies)


def summed(parts: Iterable[dict[Key, Moments]]) -> dict[Key, Moments]:
    """Key by key."""
    total: dict[Key, Moments] = {}
    for part in parts:
        add_to(total, part)
    return total


def without(total: Forces, part: Forces) -> Forces:
    """A sum, less one of its parts."""
    return {change: moments - part.get(change, 0) for change, moments in total.items()}
