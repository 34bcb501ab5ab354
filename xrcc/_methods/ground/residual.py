"""Residuals for users: once, or repeatedly for a solver of their own."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from xrcc import kernels
from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes, packed, require_orders
from xrcc._data.space import Space
from xrcc._engine.equations import Equations
from xrcc._objects.hamiltonian import Hamiltonian, checked_hamiltonian
from xrcc.kernels._generator import Method, parse_order

AnyAmplitudes = Mapping[tuple[int, ...], ArrayLike]


def residual(
    h: Hamiltonian, amplitudes: AnyAmplitudes, order: str | int = "SD"
) -> tuple[float, Amplitudes]:
    """The total energy, and the projections of exp(-T) H exp(T)|0> on the excitations of `order`.

    A missing tuple counts as zero. The result is exact whatever symmetry the amplitudes break.
    """
    given, space = _start(h, amplitudes, parse_order(order))
    equations = Equations(h._terms, space, closed=False, vectors=2)
    omega = _finite(equations(equations.space.convert(given._vector, given._space)))
    return float(omega[0]), Amplitudes(equations.residual_space, omega)


class Residual:
    """What a kernel's `bind` returns: the equations as a function of `size` numbers.

    The vector holds the amplitudes that can be non-zero, each once. If `amplitudes` are given, it
    also has room for theirs, and for all that they lead to.
    """

    def __init__(
        self, h: Hamiltonian, orders: tuple[int, ...], rank: int, amplitudes: AnyAmplitudes | None
    ) -> None:
        method = Method(orders, rank)
        space = _start(h, {} if amplitudes is None else amplitudes, orders)[1]
        if h.rank > rank:
            raise ValueError(
                f"the Hamiltonian couples {h.rank} fragments, and {method.title} at most {rank}"
            )
        module = kernels._load(method.name)
        self._equations = Equations(h._terms, space, closed=True, vectors=4, module=module)
        self._space = self._equations.space
        self._padding = np.flatnonzero(self._space.is_padding())

    @property
    def size(self) -> int:
        """The length of a vector."""
        return self._space.size - 1

    @property
    def gaps(self) -> Floats:
        """The mean-field excitation energy of each element: an approximate diagonal Jacobian."""
        gaps = self._space.sums(self._equations.fragment_gaps)[1:]
        return np.where(np.isinf(gaps), 1.0, gaps)

    def __call__(self, vector: ArrayLike) -> tuple[float, Floats]:
        """The total energy and the vector of residuals."""
        omega = _finite(self._equations(self._padded(vector)))
        return float(omega[0]), omega[1:]

    def unpack(self, vector: ArrayLike) -> Amplitudes:
        """A vector as a mapping from tuples of fragments to arrays."""
        return Amplitudes(self._space, self._padded(vector))

    def pack(self, amplitudes: AnyAmplitudes) -> Floats:
        """A mapping as a vector."""
        given = packed(amplitudes, self._space.dims)
        vector = self._space.convert(given._vector, given._space)[1:]
        if np.count_nonzero(vector) != np.count_nonzero(given._vector[1:]):
            raise ValueError(
                "the vector has no room for some of these amplitudes: pass them to bind"
            )
        return vector

    def _padded(self, vector: ArrayLike) -> Floats:
        array = checks.finite(checks.real_array(vector, "the vector"), "the vector")
        if array.shape != (self.size,):
            raise ValueError(f"the vector has shape {array.shape}; expected {(self.size,)}")
        padded = np.concatenate([[0.0], array])
        padded[self._padding] = 0.0
        return padded


def _start(
    h: Hamiltonian, amplitudes: AnyAmplitudes, orders: tuple[int, ...]
) -> tuple[Amplitudes, Space]:
    given = packed(amplitudes, checked_hamiltonian(h).dims)
    require_orders(given, orders)
    return given, Space.empty(h.dims, orders).union(given._space)


def _finite(omega: Floats) -> Floats:
    if not np.isfinite(omega).all():
        raise ValueError("the residual overflows: the amplitudes or the Hamiltonian are too large")
    return omega
