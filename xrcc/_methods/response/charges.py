"""Divides the excitations of a sector by their charge, where the Jacobian conserves it."""

from collections.abc import Collection, Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.space import Space
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.response.ground import Ground

# What leaks out of a charge may be rounding, up to this share of a product. A guess that broke the
# symmetry also leaves a trace, of up to this many times the residual of T.
_ROUNDING, _TRACE = 1e-12, 100


def by_charge(
    ground: Ground,
    space: Space,
    wanted: Collection[int] | None,
    *,
    strict: bool,
    twice_sz: int | None = None,
) -> Iterator[tuple[Multiply, Integers, int | None]]:
    """The elements of each wanted charge; fragments may differ in the charge of a state.

    If charge is not conserved they all come together, with None, unless `strict` refuses that.
    With `twice_sz`, only the elements that change Sz by half of it count.
    """
    charges, allowed = space.sums(relative_charges(ground)), np.arange(space.size) > 0
    if twice_sz is not None:
        assert ground.spin is not None and ground.spin.twice_sz is not None
        allowed &= space.sums(ground.spin.twice_sz) == twice_sz
    present = np.unique(charges[allowed]).astype(int).tolist()
    chosen = [charge for charge in present if wanted is None or charge in wanted]
    if not chosen:
        return
    jacobian = ground.jacobian(space, transposed=False)

    def leaks(inside: np.ndarray) -> bool:
        if inside[1:].all():
            return False
        image = abs(jacobian(inside * np.random.default_rng(0).normal(size=space.size))[1:])
        noise = max(_ROUNDING * image.max(), _TRACE * ground.result.residual_norm)
        return bool(image[~inside[1:]].max() > noise)

    if leaks(allowed):
        if not strict:
            yield from by_charge(ground, space, wanted, strict=False)
            return
        raise ValueError("a multiplicity was asked for, but the Hamiltonian does not conserve Sz")
    if len(present) == 1 or not any(leaks(allowed & (charges == charge)) for charge in present):
        for charge in chosen:
            yield jacobian, np.flatnonzero(allowed & (charges == charge)), charge
    elif not strict:
        yield jacobian, np.flatnonzero(allowed), None
    else:
        raise ValueError("the Hamiltonian or its solution does not conserve the charges given")


def relative_charges(ground: Ground) -> Floats:
    """[fragment, excited state], less the charge of the reference."""
    table = np.zeros(ground.estimates.gaps.shape)
    for row, charges in zip(table, ground.result.hamiltonian.charges or (), strict=False):
        row[: len(charges) - 1] = np.subtract(charges[1:], charges[0])
    return table
