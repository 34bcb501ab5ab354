"""Gives roots their spin.

With B = exp(-T) S^2 exp(T), a root has <S^2> = <0|B|0> + L [B, R]|0>. The commutator is the
Jacobian of S^2. This is exact where the ground state and the root have a pure spin.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xrcc._data.space import Space
from xrcc._linalg.following import levels
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.jacobian import Jacobian
from xrcc._methods.response.root import Root, RootSpin, normalized
from xrcc._methods.response.spin import multiplicity_of

Squared = Callable[[NDArray[Any]], NDArray[Any]]


def with_spin(ground: Ground, roots: list[Root], multiplicity: int | None = None) -> list[Root]:
    """The roots with their `spin`, or those with a `multiplicity`. Levels are parted by spin."""
    if ground.spin is None:
        return roots
    found: list[Root] = []
    for space in dict.fromkeys(root.space for root in roots):
        own, squared = [root for root in roots if root.space is space], _squared(ground, space)
        for charge in dict.fromkeys(root.charge for root in own):
            same = [root for root in own if root.charge == charge]
            for level in levels(np.array([root.energy for root in same]), 2 * ground.tol):
                found += _of_level(ground, [same[n] for n in level], squared)
    return [x for x in found if not multiplicity or (x.spin and x.spin[1] == multiplicity)]


def _squared(ground: Ground, space: Space) -> Squared:
    assert ground.spin is not None
    if ground.spin.is_closed:
        return ground.spin.squared(space).dot
    operator, mean = ground.spin_squared
    jacobian = Jacobian(operator, ground.amplitudes, space, transposed=False)

    def product(vector: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(vector):
            return product(vector.real.copy()) + 1j * product(vector.imag.copy())
        return np.append(0.0, jacobian(vector)[1:]) + mean * vector

    return product


def _of_level(ground: Ground, roots: list[Root], squared: Squared) -> Iterator[Root]:
    rights = np.array([root.right for root in roots])
    images = np.array(list(map(squared, rights)))
    if any(callable(root.left) for root in roots):  # Targets have chosen their vectors.
        for root, image in zip(roots, images, strict=True):
            yield _labelled(ground, root, np.vdot(root.right, image).real)
        return
    lefts = np.array([root.left for root in roots])
    matrix = lefts @ images.T
    values = np.linalg.eigvals(matrix).real
    kinds = np.rint(multiplicity_of(values))
    if len(set(kinds)) > 1:
        mixing = np.hstack(
            [_eigenspace(matrix, values[kinds == kind]) for kind in np.unique(kinds)]
        )
        inverse = np.linalg.inv(mixing)
        matrix, pairs = (
            inverse @ matrix @ mixing,
            map(normalized, mixing.T @ rights, inverse @ lefts),
        )
        roots = [x._replace(right=r, left=b) for x, (r, b) in zip(roots, pairs, strict=True)]
    yield from map(functools.partial(_labelled, ground), roots, matrix.diagonal().real)


def _eigenspace(matrix: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
    """Orthonormal columns for some eigenvalues that are nearly equal."""
    shifted = matrix - values.mean() * np.eye(len(matrix))
    return np.linalg.svd(shifted)[2][-len(values) :].conj().T


def _labelled(ground: Ground, root: Root, squared: float) -> Root:
    spin, value = ground.spin, float(multiplicity_of(squared))
    assert spin is not None
    if spin.twice_sz is None:
        return root._replace(spin=RootSpin(float(squared), max(round(value), 1), None))
    (largest,) = root.space.excitations(np.array([abs(root.right).argmax()]))
    change = sum(int(spin.twice_sz[m, state - 1]) for m, state in largest.items())
    least = abs(spin.reference_twice_sz + change) + 1  # S is |Sz| plus a whole number
    multiplicity = least + 2 * max(round((value - least) / 2), 0)
    return root._replace(spin=RootSpin(float(squared), multiplicity, change))
