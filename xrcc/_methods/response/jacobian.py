"""The derivative of an operator's residual by the amplitudes, as a product with vectors."""

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.equations import Kernels


class Jacobian:
    """J[row, column] = d omega[row] / d t[column] within one sector; row 0 is the energy.

    The operator and the amplitudes must have the symmetry of `space`. What depends on T alone is
    computed here, once. `vectors` is how many the caller will hold. In a team, `space` and
    `amplitudes` are on a member's own tuples, out of the `whole`.
    """

    def __init__(
        self,
        operator: NormalOrdered,
        amplitudes: Amplitudes,
        space: Space,
        *,
        transposed: bool,
        vectors: int = 2,
        whole: Tuples | None = None,
    ) -> None:
        assert space.symmetry is not None
        ground = Space.of(space.symmetry, amplitudes._space.tuples)
        spaces = {"t": ground, "r": space, "s": space}
        quantity = "lambda" if transposed else "eom"
        tuples = dict.fromkeys(spaces, whole) if whole else None
        self._kernels = Kernels(operator, quantity, spaces, vectors, tuples)
        self._letters = ("s", "r") if transposed else ("r", "s")
        t = {"t": amplitudes._in(ground)}
        self._kernels.run("prepare", None, **t)
        # The kernels of a team keep the rows of T that they have fetched.
        self._t = t if operator.team.members == 1 else {}

    def __call__(self, vector: Floats) -> Floats:
        """J times the vector; if transposed, the vector times J."""
        read, written = self._letters
        result = np.zeros(len(vector))
        self._kernels.run("apply", written, **self._t, **{read: vector, written: result})
        return result
