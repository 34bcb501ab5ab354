"""A solved ground state, with what every property of it needs."""

import logging
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._base.errors import ConvergenceError
from xrcc._base.memory import require_memory
from xrcc._base.threads import serial_blas
from xrcc._data.amplitudes import Amplitudes
from xrcc._data.parity import keeps_each_parity
from xrcc._data.scale import TOLERANCE, energy_unit
from xrcc._data.sketch import is_hermitian
from xrcc._data.space import Space
from xrcc._data.terms import Terms
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.conserved import find_symmetry
from xrcc._engine.analysis.normal import NormalOrdered, normal_order
from xrcc._engine.equations import Equations
from xrcc._linalg.diis import inverse_gaps
from xrcc._linalg.lanczos import Multiply
from xrcc._methods.low_elements import energy_scale
from xrcc._methods.response.estimates import Estimates
from xrcc._methods.response.jacobian import Jacobian
from xrcc._methods.response.products import edited_equations
from xrcc._methods.response.sectors import Sectors
from xrcc._methods.response.spin import Spin
from xrcc._methods.response.together import team_products
from xrcc._objects.hamiltonian import checked_hamiltonian
from xrcc._objects.result import Result

_log = logging.getLogger("xrcc")

# GMRES holds a vector for each step since its restart, and Lambda seldom takes more than these.
_RESTART = 40
# It aims at this share of the tolerance, since a restart would lose its subspace.
_MARGIN = 0.5

# Lambda and the residual that it reached, for as long as the result lives.
_solved: "WeakKeyDictionary[Result, tuple[Amplitudes, float]]" = WeakKeyDictionary()


class Ground:
    """`tol` and `max_iterations` are those of the iterations that follow.

    A `tol` of None is the default of `solve`, which follows the scale of H. Then a search for
    targets in a large sector may loosen it, up to `coarsest`.
    """

    def __init__(self, result: Any, tol: float | None, max_iterations: int) -> None:
        if not isinstance(result, Result):
            raise TypeError(f"expected the Result of xrcc.solve, not {type(result).__name__}")
        if not result.converged:
            raise ValueError("the result is not converged: pass it to xrcc.solve as a guess")
        self.result, self.amplitudes = result, result.amplitudes
        self.dims = result.hamiltonian.dims
        self.coarsest = math.inf if tol is None else 0.0
        if tol is not None:
            self.tol = checks.positive(tol, "tol")
        self.max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)

    def __getstate__(self) -> dict[str, Any]:
        """What is derived from H is not sent to other ranks, which can derive it again."""
        derived = {"operator", "sectors", "t", "estimates", "spin", "spin_squared"}
        return {name: value for name, value in vars(self).items() if name not in derived}

    @cached_property
    def tol(self) -> float:
        return TOLERANCE * self.unit

    @cached_property
    def scale(self) -> float:
        return energy_scale(self.result.hamiltonian._terms)

    @cached_property
    def is_hermitian(self) -> bool:
        return is_hermitian([self.result.hamiltonian._terms])

    @property
    def unit(self) -> float:
        """What a default tolerance that is meant for hartree is multiplied by."""
        return energy_unit(self.scale)

    @cached_property
    def operator(self) -> NormalOrdered:
        return normal_order(self.result.hamiltonian._terms, edited=edited_equations(self.result))

    @cached_property
    def sectors(self) -> Sectors:
        team = team_products(self.amplitudes)
        return Sectors(self.operator, self.amplitudes, team.symmetry() if team else None)

    @cached_property
    def t(self) -> Amplitudes:
        """The amplitudes, in the sector of the reference."""
        space = self.sectors.ground()
        return Amplitudes(space, self.amplitudes._in(space))

    @cached_property
    def estimates(self) -> Estimates:
        return Estimates(self.operator)

    @cached_property
    def spin(self) -> Spin | None:
        return Spin.of(self.result.hamiltonian)

    @cached_property
    def spin_squared(self) -> tuple[NormalOrdered, float]:
        """S^2, and its value <0|S^2 exp(T)|0> in the ground state."""
        operator = normal_order(self.result.hamiltonian.spin_squared()._terms)
        return operator, float(self.transformed(operator)._vector[0])

    def spaces(self, *, own_only: bool = False) -> Iterator[Space]:
        """Sectors that neither the Jacobian nor S^2 mixes; the likeliest to be low come first."""
        coarser = self.spin.kept_of if self.spin else None
        if own_only:
            return iter([self.sectors.ground(coarser)])
        return self.sectors.ascending(self.estimates.gaps.min(axis=0), coarser)

    def jacobian(self, space: Space, *, transposed: bool, vectors: int = 2) -> Multiply:
        """That of H, in one of the `sectors`; a team's, if this process is leading one."""
        if team := team_products(self.amplitudes):
            require_memory(8 * vectors * space.size, "this calculation", at_least=True)
            return team.jacobian(space, transposed=transposed)
        return Jacobian(
            self.operator, self.amplitudes, space, transposed=transposed, vectors=vectors
        )

    def checked_operator(self, operator: Any) -> Terms:
        """The terms of an operator that acts on the same states as H, with the signs of H."""
        terms = checked_hamiltonian(operator, "the operator")._terms
        if terms.dims != self.dims:
            raise ValueError(
                "the operator belongs to other fragments: the numbers of states differ"
            )
        fermions = self.result.hamiltonian.fermions
        if terms.fermions == fermions:
            return terms
        # No sign arises unless a fermion moves, so a local spin, say, needs no counts.
        if not all(
            keeps_each_parity(replace(terms, fermions=counts))
            for counts in filter(None, (terms.fermions, fermions))
        ):
            raise ValueError(
                "the operator moves fermions between fragments, so it must be made with the same"
                " `fermions` as the Hamiltonian"
            )
        return replace(terms, fermions=fermions)

    def transformed(self, operator: NormalOrdered, tuples: Tuples | None = None) -> Amplitudes:
        """exp(-T) A exp(T)|0> on the tuples of T, or on those given, after its element 0."""
        t = self.amplitudes
        symmetry = find_symmetry(operator, t)
        space = Space.of(symmetry, t._space.tuples, vectors=3)
        wanted = space if tuples is None else Space.of(symmetry, tuples)
        return Amplitudes(wanted, Equations(operator, space, wanted, vectors=3)(t._in(space)))

    def left(self, looser: float = 1.0) -> Amplitudes:
        """(1, Lambda), whose product with the Jacobian vanishes, to `looser` times `tol`.

        It is solved for once.
        """
        known, tol = _solved.get(self.result), looser * self.tol
        if known is None or known[1] > tol:
            with serial_blas():
                known = _solved[self.result] = self._solve((known or [self.amplitudes])[0], tol)
        return known[0]

    def start_from(self, other: "Ground") -> None:
        """Lambda will start from that of a like state, in the same states, if that has one."""
        if other.result in _solved:
            _solved[self.result] = _solved[other.result][0], math.inf

    def _solve(self, guess: Amplitudes, tol: float) -> tuple[Amplitudes, float]:
        from scipy.sparse.linalg import LinearOperator, gmres

        space = self.t._space
        left = guess._in(space)
        left[0] = 1.0
        if space.size == 1:
            return Amplitudes(space, left), 0.0
        jacobian = self.jacobian(space, transposed=True, vectors=_RESTART + 8)
        inverse = inverse_gaps(
            self.estimates.diagonal(space), self.estimates.gaps, 0.0, scale=self.scale
        )
        shape, products = (space.size,) * 2, 0

        def step(vector: Floats) -> Floats:
            nonlocal products
            products += 1
            return jacobian(inverse * vector)

        while True:
            residual = jacobian(left)
            norm = float(abs(residual).max())
            _log.info("Lambda, after %d iterations: residual %.2e", products, norm)
            if norm <= tol:
                return Amplitudes(space, left), norm
            if products >= self.max_iterations or not math.isfinite(norm):
                raise ConvergenceError(
                    f"Lambda left a residual of {norm:.2e}, above {tol:g}, after {products}"
                    " iterations; raise max_iterations, unless the state is degenerate"
                )
            cycle = min(_RESTART, self.max_iterations - products)
            operator = LinearOperator(shape, step, dtype=float)
            # GMRES follows the length of the residual, which falls about as its largest element.
            change = gmres(operator, residual, rtol=_MARGIN * tol / norm, restart=cycle, maxiter=1)[
                0
            ]
            left -= inverse * change


def dot(a: Amplitudes, b: Amplitudes) -> float:
    """The sum over all elements, element 0 included."""
    return float(a._vector @ b._in(a._space))
