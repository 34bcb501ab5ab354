"""Residuals for users: once, or repeatedly for a solver of their own."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xrcc import kernels
from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._data.amplitudes import Amplitudes, packed, require_orders
from xrcc._data.signs import project_on_states
from xrcc._data.space import Space
from xrcc._data.terms import Terms
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.conserved import find_symmetry
from xrcc._engine.analysis.normal import normal_order
from xrcc._engine.equations import Equations
from xrcc._methods.ground.options import checked_equations
from xrcc._objects.hamiltonian import Hamiltonian, checked_hamiltonian
from xrcc.kernels._generator import Method, parse_order

AnyAmplitudes = Mapping[tuple[int, ...], ArrayLike]
AnyTuples = Iterable[Sequence[int]]


def residual(
    h: Hamiltonian,
    amplitudes: AnyAmplitudes,
    order: str | int = "SD",
    tuples: AnyTuples | None = None,
    *,
    equations: Any = None,
) -> tuple[float, Amplitudes]:
    """The total energy, and the projections of exp(-T) H exp(T)|0> on the excitations of `order`.

    A missing tuple counts as zero. The result is exact whatever symmetry the amplitudes break.
    With `tuples`, amplitudes on all others count as zero, and only these are projected on.
    `equations`, a derive.EquationSet or its file, are evaluated in place of those of `order`.
    """
    orders, edited = parse_order(order), None
    if equations is not None:
        edited = checked_equations(equations, Method(orders).order)
        orders = edited.method.orders
    given = _checked(h, amplitudes, orders)
    operator = normal_order(h._terms, edited=edited)
    kept = checked_tuples(tuples, len(h.dims), orders)
    space = Space.of(find_symmetry(operator, given), kept, vectors=2)
    omega = _finite(Equations(operator, space, vectors=2)(given._in(space)))
    if h._terms.fermions is not None:
        project_on_states(omega, space, h._terms.fermions)
    return float(omega[0]), Amplitudes(space, omega)


def checked_tuples(tuples: Any, fragments: int, orders: tuple[int, ...]) -> Tuples:
    """The argument `tuples`; None stands for all."""
    if tuples is None:
        return Tuples(fragments, orders)
    listed = checks.fragment_tuples(tuples, fragments)
    for length in listed.keys() - set(orders):
        raise ValueError(
            f"the tuple {tuple(listed[length][0].tolist())} has {length} fragment(s),"
            f" and order {Method(orders).order} has no such amplitudes"
        )
    return Tuples(fragments, orders, {k: np.sort(rows, axis=1) for k, rows in listed.items()})


class Residual:
    """What a kernel's `bind` returns: the equations as a function of `size` numbers.

    The vector holds the amplitudes that symmetry allows, each once. If `amplitudes` are given, it
    also has room for theirs, and for all that they lead to.
    """

    def __init__(
        self, h: Hamiltonian, orders: tuple[int, ...], rank: int, amplitudes: AnyAmplitudes | None
    ) -> None:
        method = Method(orders, rank)
        given = _checked(h, {} if amplitudes is None else amplitudes, orders)
        if h.rank > rank:
            raise ValueError(
                f"the Hamiltonian couples {h.rank} fragments, and {method.title} at most {rank}"
            )
        operator, module = normal_order(h._terms), kernels._load(method.name)
        symmetry = find_symmetry(operator, given)
        self._space = Space.of(symmetry, Tuples(len(h.dims), orders), vectors=4)
        self._equations = Equations(operator, self._space, vectors=4, module=module)
        self._gaps = operator.gaps

    @property
    def size(self) -> int:
        """The length of a vector."""
        return self._space.size - 1

    @property
    def gaps(self) -> Floats:
        """The mean-field excitation energy of each element: an approximate diagonal Jacobian."""
        return self._space.sums(self._gaps)[1:]

    def __call__(self, vector: ArrayLike) -> tuple[float, Floats]:
        """The total energy and the vector of residuals."""
        omega = _finite(self._equations(self._with_energy(vector)))
        return float(omega[0]), omega[1:]

    def unpack(self, vector: ArrayLike) -> Amplitudes:
        """A vector as a mapping from tuples of fragments to arrays."""
        return Amplitudes(self._space, self._with_energy(vector))

    def pack(self, amplitudes: AnyAmplitudes) -> Floats:
        """A mapping as a vector."""
        given = packed(amplitudes, self._space.dims)
        vector = given._in(self._space)[1:]
        if np.count_nonzero(vector) != np.count_nonzero(given._vector[1:]):
            raise ValueError(
                "the vector has no room for some of these amplitudes: pass them to bind"
            )
        return vector

    def _with_energy(self, vector: ArrayLike) -> Floats:
        array = checks.finite(checks.real_array(vector, "the vector"), "the vector")
        if array.shape != (self.size,):
            raise ValueError(f"the vector has shape {array.shape}; expected {(self.size,)}")
        return np.concatenate([[0.0], array])


def _checked(h: Hamiltonian, amplitudes: AnyAmplitudes, orders: tuple[int, ...]) -> Amplitudes:
    given = packed(amplitudes, checked_hamiltonian(h).dims)
    require_orders(given, orders)
    _require_even(given, h._terms)
    return given


def _require_even(amplitudes: Amplitudes, terms: Terms) -> None:
    if terms.fermions is None:
        return
    changes = np.zeros((len(terms.dims), max(terms.dims)))
    for row, counts in zip(changes, terms.fermions, strict=True):
        row[: len(counts) - 1] = np.subtract(counts[1:], counts[0])
    odd = np.flatnonzero(amplitudes._space.sums(changes) % 2 * amplitudes._vector)
    if len(odd):
        raise ValueError(
            f"the amplitude of {amplitudes._space.excitations(odd[:1])[0]} changes the parity of"
            " the number of fermions, so it must be zero"
        )


def _finite(omega: Floats) -> Floats:
    if not np.isfinite(omega).all():
        raise ValueError("the residual overflows: the amplitudes or the Hamiltonian are too large")
    return omega
