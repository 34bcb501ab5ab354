"""The derivative of an operator's residual by the amplitudes, as a product with vectors."""

import numpy as np

from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.space import Space
from xrcc._engine.analysis.layout import Layout
from xrcc._engine.equations import compiled
from xrcc._engine.kernel import Kernel
from xrcc._engine.normal import NormalOrdered


def layout(operator: NormalOrdered, amplitudes: Amplitudes, quantity: str, vectors: int) -> Layout:
    """The kernel of a derived quantity at the order of `amplitudes`, not yet settled."""
    orders = tuple(sorted(amplitudes._space.patterns))
    module = compiled(orders, max(operator.couplings), len(operator.dims), quantity)
    return Layout(module, operator, vectors)


class Jacobian:
    """J[row, column] = d omega[row] / d t[column], where row 0 is the energy.

    `rows` holds at least the space given, which by default is that of the columns. What depends on
    T alone is computed here, once. `vectors` is how many the caller will hold.
    """

    def __init__(
        self,
        operator: NormalOrdered,
        amplitudes: Amplitudes,
        columns: Space,
        *,
        transposed: bool,
        rows: Space | None = None,
        vectors: int = 2,
    ) -> None:
        settled = layout(operator, amplitudes, "lambda" if transposed else "eom", vectors).settle(
            t=amplitudes._space, r=columns, s=rows or columns
        )
        self._kernel = Kernel(settled)
        self._transposed = transposed
        self.columns, self.rows = settled.spaces["r"], settled.spaces["s"]
        self._t = settled.spaces["t"].convert(amplitudes._vector, amplitudes._space)
        r, s = np.zeros(self.columns.size), np.zeros(self.rows.size)
        self._kernel.run("prepare", t=self._t, r=r, s=s)

    def __call__(self, vector: Floats) -> Floats:
        """J times the vector; if transposed, the vector times J."""
        result = np.zeros((self.columns if self._transposed else self.rows).size)
        r, s = (result, vector) if self._transposed else (vector, result)
        self._kernel.run("apply", t=self._t, r=r, s=s)
        return result
