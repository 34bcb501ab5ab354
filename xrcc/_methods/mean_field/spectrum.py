"""The eigenstates of one fragment's mean field, and the choice of the occupied one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xrcc._base.checks import Floats, Integers
from xrcc._linalg.linked import linked_sets
from xrcc._methods.mean_field.rotation import States

_ROUNDING = 1e-14
_DEGENERATE = 1e-13
_MAX_CONDITION = 1e5
# Degenerate states are turned toward the previous one only if they have this weight of it, and
# its left and right parts among them have this cosine; otherwise the turn would be ill-conditioned.
_LEAST_WEIGHT, _LEAST_COSINE = 1e-6, 1e-3

Occupied = tuple[Floats, Floats]


class Labels(NamedTuple):
    """The charge and the number of fermions of each state; zeros where they were not given."""

    charges: Integers
    fermions: Integers


class Spectrum(NamedTuple):
    """Ascending eigenvalues; a complex pair stands as the two real vectors that span it.

    `sets` numbers the set of linked states that each eigenstate lies in. `allowed` lists those
    with the reference's charge and fermions, and `scale` is the largest element of the matrix.
    """

    values: NDArray[np.complex128]
    left: Floats
    right: Floats
    labels: Labels
    sets: Integers
    allowed: Integers
    scale: float
    symmetric: bool


def diagonalize(matrix: Floats, labels: Labels, m: int) -> Spectrum:
    """Each set of linked states by itself, so that zeros from symmetry stay exactly zero."""
    sizes = abs(matrix)
    scale = float(sizes.max())
    noise = _ROUNDING * scale
    sets, members_of = linked_sets(sizes > noise)
    charges, fermions = labels
    if (charges != charges[sets]).any():
        raise ValueError(f"the mean field of fragment {m} mixes states of different charge")
    asymmetry = abs(matrix - matrix.T) > noise
    symmetric = not asymmetry.any()
    values = matrix.diagonal().astype(complex)
    left, right = np.eye(len(matrix)), np.eye(len(matrix))
    for members in members_of:
        if len(members) > 1:
            square = members[:, None], members
            plain = symmetric or not asymmetry[square].any()
            values[members], left[square], right[square] = _eigenstates(matrix[square], plain, m)
    if not symmetric:
        # Rounding can turn a degenerate real level into a complex pair.
        values = np.where(abs(values.imag) > 10 * noise, values, values.real)
    # A pairing field mixes numbers of fermions, and keeps only their parity.
    conserved = fermions
    if (fermions != fermions[sets]).any():
        conserved, fermions = fermions % 2, fermions[abs(right).argmax(axis=0)]
    order = np.argsort(values.real, kind="stable")
    allowed = ((charges == charges[0]) & (conserved == conserved[0]))[order].nonzero()[0]
    found = Labels(charges[order], fermions[order])
    return Spectrum(
        values[order], left[order], right[:, order], found, sets[order], allowed, scale, symmetric
    )


def _eigenstates(matrix: Floats, symmetric: bool, m: int) -> tuple[np.ndarray, Floats, Floats]:
    if symmetric:
        roots, vectors = np.linalg.eigh(matrix)
    else:
        roots, vectors = np.linalg.eig(matrix)
        vectors = np.where(roots.imag < 0, vectors.imag, vectors.real)
        vectors /= np.linalg.norm(vectors, axis=0)
        if np.linalg.cond(vectors) > _MAX_CONDITION:
            raise ValueError(f"the mean field of fragment {m} has nearly dependent eigenstates")
    vectors *= np.sign(vectors[abs(vectors).argmax(axis=0), np.arange(len(matrix))])
    return roots, vectors.T if symmetric else np.linalg.inv(vectors), vectors


def choose(spectrum: Spectrum, level: int, previous: Occupied, first: bool, m: int) -> int:
    """The state to occupy: number `level` at first, and later its closest successor.

    The lowest level is always taken by energy. Within a degenerate level, the state stays as near
    to the `previous` one as it can, for which the vectors of `spectrum` may be changed.
    """
    allowed = spectrum.allowed
    if level >= len(allowed):
        raise ValueError(f"fragment {m} cannot occupy state {level}: it has {len(allowed)}")
    if level and first:
        return int(allowed[level])
    bras, kets = previous[0] @ spectrum.right, spectrum.left @ previous[1]
    overlaps = abs(bras * kets)
    choice = int(allowed[overlaps[allowed].argmax() if level else 0])
    distances = abs(spectrum.values[allowed] - spectrum.values[choice])
    equal = allowed[distances <= _DEGENERATE * spectrum.scale]
    if len(equal) == 1 or overlaps[equal].max() < _LEAST_WEIGHT:
        return choice
    choice = int(equal[overlaps[equal].argmax()])
    equal = equal[spectrum.sets[equal] == spectrum.sets[choice]]
    if len(equal) > 1 and not spectrum.values[choice].imag:
        _align(spectrum, [choice, *equal[equal != choice]], bras, kets)
    return choice


def _align(spectrum: Spectrum, states: list[int], bras: Floats, kets: Floats) -> None:
    """Mix degenerate `states`, so that the first is the part of the previous state among them."""
    bra, ket = bras[states], kets[states]
    if abs(bra @ ket) < _LEAST_COSINE * np.linalg.norm(bra) * np.linalg.norm(ket):
        return
    turn = np.linalg.qr(bra[:, None], mode="complete")[0]
    turn[:, 0] = ket
    turn /= np.linalg.norm(spectrum.right[:, states] @ turn, axis=0)
    spectrum.right[:, states] = spectrum.right[:, states] @ turn
    spectrum.left[states] = np.linalg.solve(turn, spectrum.left[states])


def keep(spectrum: Spectrum, choice: int, count: int, m: int) -> States:
    """The occupied state and the lowest others, `count` in all."""
    order = [choice, *(state for state in range(len(spectrum.values)) if state != choice)][:count]
    if np.sign(spectrum.values[order].imag).sum():
        raise ValueError(
            f"keeping {count} states of fragment {m} would part a complex pair of its mean field;"
            " keep one more or one fewer"
        )
    charges, fermions = (tuple(labels[order].tolist()) for labels in spectrum.labels)
    return States(spectrum.left[order], spectrum.right[:, order], charges, fermions)
