"""Divides the excitations of a sector by their charge, where the Jacobian conserves it."""

from collections.abc import Collection, Iterator

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.space import Space
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.response.ground import Ground


def by_charge(
    ground: Ground, space: Space, wanted: Collection[int] | None, *, strict: bool
) -> Iterator[tuple[Multiply, Integers, int | None]]:
    """The elements of each wanted charge; fragments may differ in the charge of a state.

    If charge is not conserved they all come together, with None, unless `strict` refuses that.
    """
    elements = np.arange(1, space.size)
    charges = space.sums(relative_charges(ground))[elements]
    present = np.unique(charges).astype(int).tolist()
    chosen = [charge for charge in present if wanted is None or charge in wanted]
    if not chosen:
        return
    jacobian = ground.jacobian(space, transposed=False)

    def leaks(charge: int) -> bool:
        inside, vector = charges == charge, np.zeros(space.size)
        vector[elements] = inside * np.random.default_rng(0).normal(size=len(elements))
        image = abs(jacobian(vector)[elements])
        # A guess that broke the symmetry leaves a trace of about the size of the residual.
        noise = max(1e-12 * image.max(), 100 * ground.result.residual_norm)
        return bool(image[~inside].max() > noise)

    if len(present) == 1 or not any(map(leaks, present)):
        for charge in chosen:
            yield jacobian, elements[charges == charge], charge
    elif not strict:
        yield jacobian, elements, None
    else:
        raise ValueError("the Hamiltonian or its solution does not conserve the charges given")


def relative_charges(ground: Ground) -> Floats:
    """[fragment, excited state], less the charge of the reference."""
    table = np.zeros(ground.estimates.gaps.shape)
    for row, charges in zip(table, ground.result.hamiltonian.charges or (), strict=False):
        row[: len(charges) - 1] = np.subtract(charges[1:], charges[0])
    return table
