"""XR-CC behind the interface of PySCF's FCI solvers."""

import contextlib
import logging
import math
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from pyscf import ao2mo, lib

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._methods.ground.options import checked_order
from xrcc._methods.ground.solver import solve
from xrcc._methods.response.properties import expectation
from xrcc._objects.result import Result
from xrcc.cas._restart import restart
from xrcc.cas._solution import Solution, Wavefunction, quiet, transformed
from xrcc.models._active_space.build import doubts, hamiltonian
from xrcc.models._active_space.integrals import Integrals, from_arrays
from xrcc.models._active_space.limits import require_fragments
from xrcc.models._active_space.models import THRESHOLD, checked_sectors
from xrcc.models._active_space.recipe import Recipe
from xrcc.models._chemistry.bonds import checked_groups

# After a change of the integrals by less than this, in hartree, the state is still the one that was
# judged to be the ground state, and another verdict is not worth its cost.
_JUDGED = 0.01


@contextlib.contextmanager
def _logged_on_request() -> Iterator[None]:
    """Iterations are logged only if the logger "xrcc" has a level: geomeTRIC lowers the root's."""
    log = logging.getLogger("xrcc")
    level = log.level
    log.setLevel(level or logging.WARNING)
    try:
        yield
    finally:
        log.setLevel(level)


def _refusal(what: str, remedy: str) -> Any:
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise NotImplementedError(f"xrcc.cas.Solver has no {what}; {remedy}")

    return refuse


_no_vector = _refusal(
    "CI vector, which second-order CASSCF and the forces of MC-PDFT need",
    "use CASSCF's own kernel and forces",
)


class Solver(lib.StreamObject):  # type: ignore[misc]
    """A PySCF `fcisolver` for the ground state. `fragments` lists the active orbitals of each.

    The orbitals must be localized on their fragments. `order` and `screening` are those of
    `xrcc.solve`; `threshold`, `max_states` and `electrons` those of `models.from_integrals`.
    No residual of the amplitudes or of Lambda is left above `tol`.

    A `ci` of this solver has the Result of `xrcc.solve` as `ci.result`, and restarts the next
    solution. Its states are kept until the integrals have moved by the root of the threshold, so
    that the energy is smooth near convergence; with `fixed_states` set, they are always kept,
    and Lambda is solved in the whole H however costly that is.
    """

    def __init__(
        self,
        fragments: Sequence[Sequence[int]],
        order: str | int = "SD",
        threshold: float = THRESHOLD,
        *,
        electrons: Sequence[int | tuple[int, int]] | None = None,
        max_states: int | None = None,
        screening: float | None = None,
        tol: float = 1e-8,
    ) -> None:
        self.fragments, self.electrons = fragments, electrons
        self.order, self.screening, self.tol = order, screening, checks.positive(tol, "tol")
        self.threshold, self.max_states, self.fixed_states = threshold, max_states, False
        self.max_cycle = 200
        # PySCF reads or sets these.
        self.mol = self.spin = self.wfnsym = None
        self.nroots, self.converged = 1, False
        checked_order(order)
        self._recipe()

    def dump_flags(self, verbose: Any = None) -> "Solver":
        message = "XR-CC solver: order %s, threshold %g, fragments %s"
        log = lib.logger.new_logger(self.mol or self, verbose)
        log.info(message, self.order, self.threshold, self.fragments)
        return self

    def kernel(
        self, h1: Any, eri: Any, norb: int, nelec: Any, ci0: Any = None, ecore: Any = 0, **more: Any
    ) -> tuple[float, Wavefunction]:
        """The energy, and the `ci` that the other methods take. Raises ConvergenceError."""
        self.converged = False
        electrons = self._checked_request(nelec, more)
        last, rotation = None, np.eye(norb)
        if isinstance(ci0, Wavefunction) and len(ci0.rotation) == norb:
            last, rotation = ci0.solution, ci0.rotation
        integrals = from_arrays(h1, eri, ecore, electrons)
        if not np.array_equal(rotation, np.eye(norb)):
            h1, eri = integrals.h1, ao2mo.restore(1, integrals.eri, norb)
            turned = transformed(h1, rotation.T), transformed(eri, rotation.T)
            integrals = from_arrays(*turned, ecore, electrons)
        solution = self._solve(integrals, last)
        self.converged = True
        return solution.result.energy, Wavefunction.of(solution, rotation)

    def approx_kernel(
        self, h1: Any, eri: Any, norb: int, nelec: Any, ci0: Any = None, **more: Any
    ) -> tuple[float, Wavefunction]:
        """For CASSCF's micro-iterations, in which the densities stay as they are."""
        return _checked(ci0).result.energy, ci0

    @_logged_on_request()
    def make_rdm1s(self, ci: Any, *_: Any, **__: Any) -> tuple[Floats, Floats]:
        """<p+ q> of the alpha and of the beta electrons."""
        alpha, beta = map(_checked(ci).in_orbitals, ci.solution.densities.one)
        return alpha, beta

    def make_rdm1(self, ci: Any, *_: Any, **__: Any) -> Floats:
        """<p+ q>, summed over spins."""
        return np.add(*self.make_rdm1s(ci))

    @_logged_on_request()
    def make_rdm2(self, ci: Any, *_: Any, **__: Any) -> Floats:
        """<p+ r+ s q> as [p, q, r, s], summed over spins."""
        return _checked(ci).in_orbitals(ci.solution.densities.two)

    def make_rdm12(self, ci: Any, *_: Any, **__: Any) -> tuple[Floats, Floats]:
        """Both."""
        return self.make_rdm1(ci), self.make_rdm2(ci)

    @_logged_on_request()
    def spin_square(self, ci: Any, *_: Any, **__: Any) -> tuple[float, float]:
        """<S^2>, and the multiplicity that it means."""
        ground = _checked(ci).solution.ground
        square = expectation(ground.result, ground.result.hamiltonian.spin_squared(), tol=self.tol)
        return square, math.sqrt(max(4 * square + 1, 0))

    def transform_ci_for_orbital_rotation(self, ci: Any, norb: int, nelec: Any, u: Any) -> Any:
        """The same state in turned orbitals, such as natural ones. It remembers the fragments."""
        return Wavefunction.of(_checked(ci).solution, ci.rotation @ u)

    contract_2e = absorb_h1e = make_hdiag = _no_vector
    trans_rdm1 = trans_rdm1s = trans_rdm12 = _refusal(
        "transition densities", "xrcc.excited_states(ci.result) has transition moments"
    )
    make_rdm12s = make_rdm123 = make_rdm1234 = _refusal(
        "densities beyond the spin-free one of two particles", "MC-PDFT needs no others"
    )
    # PySCF's NEVPT2 asks the solver for its densities only if it has the first of these.
    nevpt_intermediate = _make_dm123 = _refusal(
        "densities of three and four particles, which NEVPT2 needs",
        "MC-PDFT adds the correlation outside the active space without them",
    )

    def _recipe(self) -> Recipe:
        return Recipe.checked(self.threshold, self.max_states, 0)

    def _checked_request(self, nelec: Any, more: dict[str, Any]) -> tuple[int, int]:
        """The numbers of alpha and beta electrons, if PySCF asks for their ground state."""
        if self.nroots != 1 or more.get("nroots") not in (None, 1):
            raise NotImplementedError(
                "xrcc.cas.Solver finds the ground state alone, so it cannot average or choose"
                " states; xrcc.excited_states finds others in its orbitals"
            )
        if self.wfnsym is not None or more.get("wfnsym") is not None:
            raise NotImplementedError(
                "the orbitals of fragments have no point group; turn the molecule's symmetry off"
            )
        total = int(np.sum(nelec))
        if self.spin is not None:
            nelec = (total + self.spin) // 2, (total - self.spin) // 2
        alpha, beta = nelec if np.ndim(nelec) else (total - total // 2, total // 2)
        spin = abs(alpha - beta) / 2
        if getattr(self, "ss_value", None) not in (None, spin * (spin + 1)):
            raise NotImplementedError("the state has S = Sz; give the spin by the electrons")
        return alpha, beta

    @_logged_on_request()
    def _solve(self, integrals: Integrals, last: Solution | None) -> Solution:
        recipe = self._recipe()
        members = checked_groups(self.fragments, len(integrals), "active orbital")
        require_fragments(list(map(len, members)), recipe)
        sectors = None
        if self.electrons is not None:
            sectors = checked_sectors(self.electrons, members, integrals.electrons)
        choice, states, guess, change = restart(
            last, integrals, members, sectors, recipe, self.fixed_states
        )
        _require_high_spin(states.reference.sectors)
        h = hamiltonian(states, quiet, whole=True)
        for message in doubts(states, float(h.info["error_estimate"])) if guess is None else ():
            warnings.warn(message, RuntimeWarning, stacklevel=3)
        is_kept = last is not None and choice is last.choice
        is_alike = last is not None and self._has_options_of(last.result)
        result = solve(
            h,
            self.order,
            self.tol,
            max_iterations=self.max_cycle,
            guess=guess,
            check="none" if is_alike and change < _JUDGED else "quick",
            tuples=list(guess.amplitudes) if is_kept and is_alike and self.screening else None,
            screening=self.screening,
        )
        compressible = None if self.fixed_states else states
        solution = Solution(choice, result, self.tol, 2 * self.max_cycle, compressible)
        if last is not None and is_kept:
            solution.start_from(last)
        return solution

    def _has_options_of(self, result: Result) -> bool:
        same_order = checked_order(result.order) == checked_order(self.order)
        return same_order and result.screening == (self.screening or 0)


def _require_high_spin(sectors: Sequence[tuple[int, int]]) -> None:
    spins = [alpha - beta for alpha, beta in sectors]
    if min(spins) < 0 < max(spins):
        up = [abs(spin) for spin in spins]
        raise NotImplementedError(
            f"the fragments have opposite spins, 2 Sz = {spins}, whose product is no state of pure"
            f" spin; optimize the state with all spins up, spins={up} (--spins"
            f" {' '.join(map(str, up))}), and take the others from xrcc.exchange_couplings (xrcc"
            " couplings), or join the radicals in one fragment"
        )


def _checked(ci: Any) -> Wavefunction:
    if isinstance(ci, list):  # as from the methods that work on the elements of CI vectors
        _no_vector()
    if not isinstance(ci, Wavefunction):
        raise TypeError(f"expected the `ci` of an xrcc.cas.Solver, not {type(ci).__name__}")
    return ci
