"""EOM-XR-CC: excited states as eigenvalues of the Jacobian."""

import functools
import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from xrcc._base import checks
from xrcc._base.threads import serial_blas
from xrcc._methods.response import corrected
from xrcc._methods.response.bright import bright_roots
from xrcc._methods.response.doubts import doubts
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.lowest import lowest_roots
from xrcc._methods.response.refined import refined_roots
from xrcc._methods.response.root import Excitation
from xrcc._methods.response.states import ExcitedStates
from xrcc._methods.response.targets import checked_targets, targeted_roots, unheld
from xrcc._methods.response.together import together
from xrcc._objects.hamiltonian import checked_charge
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork

# The default residual norm of a root, for H in hartree. Its energy is then good to rounding.
_TOLERANCE = 1e-8
# A coarse search may leave this share of an accuracy that was asked for.
_OF_ACCURACY = 0.05

_SCREENED = (
    "the errors of these roots omit that of screening, which may be many times larger: the tuples"
    " were chosen for the ground state. Solve with every tuple, or compare a smaller screening"
    " (--screening)"
)


def excited_states(
    result: Result,
    roots: int | None = None,
    *,
    targets: Iterable[Mapping[int, int]] | str | None = None,
    charge: int | None = None,
    multiplicity: int | None = None,
    tol: float | None = None,
    max_iterations: int = 1000,
    comm: Any = None,
) -> ExcitedStates:
    """The `roots` lowest excited states (one by default), or those that hold the `targets`.

    The lowest are of any symmetry, each as often as it is degenerate. A target is an excitation,
    {fragment: state}, and "fundamentals" stands for {m: 1} on every fragment m. Every root with a
    tenth or more of a target's weight is returned; a warning names a target that none holds. With
    "bright", the targets are what the dipole among the operators of H makes of the ground state.

    `charge` keeps only states whose total charge exceeds the reference's by that much; by default
    ionized and attached states count too. `tol` bounds the norm of each residual. The default is
    1e-8 for H in hartree, and follows the scale of H; for targets in a large sector, energies are
    converged to 1e-5 of the highest. Raises ConvergenceError if `max_iterations` are not enough for
    some sector. `comm` is that of `expectation`.

    `multiplicity` keeps only states with that 2 S + 1, and of the lowest one component of each.
    A RuntimeWarning names roots that the order or the fragments' states describe poorly.
    """
    with teamwork(comm) as team:
        ground = Ground(result, tol, max_iterations)
        asked = Asked.checked(ground, roots, targets, charge, multiplicity)
        calculation = functools.partial(found_states, ground, asked)
        states, messages = together(result, team, calculation, (*asked, tol, max_iterations))
        for message in () if team.member else messages:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return states


class Asked(NamedTuple):
    """`wanted` is a count, targets, or None for "bright"."""

    wanted: int | list[Excitation] | None
    charge: int | None
    multiplicity: int | None

    @classmethod
    def checked(
        cls, ground: Ground, roots: Any, targets: Any, charge: Any, multiplicity: Any
    ) -> "Asked":
        """From the arguments of `excited_states`."""
        if charge is not None:
            charge = checked_charge(ground.result.hamiltonian, charge)
        if multiplicity is not None:
            multiplicity = _checked_multiplicity(ground, multiplicity)
        if targets is None:
            count = checks.integer(1 if roots is None else roots, "roots", minimum=1)
            return cls(count, charge, multiplicity)
        if roots is not None:
            raise ValueError("give either roots, for the lowest states, or targets, but not both")
        if not (isinstance(targets, str) and targets == "bright"):
            return cls(checked_targets(targets, ground.dims), charge, multiplicity)
        if charge:
            raise ValueError(f"bright states are neutral, so none has charge {charge}")
        return cls(None, charge, multiplicity)


def found_states(
    ground: Ground, asked: Asked, accuracy: float = math.inf, earlier: ExcitedStates | None = None
) -> tuple[ExcitedStates, list[str]]:
    """With the warnings that they deserve. `earlier` is the last step toward the `accuracy`."""
    wanted, charge, multiplicity = asked
    if ground.coarsest:
        ground.tol, ground.coarsest = _TOLERANCE * ground.unit, _OF_ACCURACY * accuracy
    with serial_blas():
        unassigned: list[Excitation] = []
        roots = None
        if earlier and isinstance(wanted, int):
            roots = refined_roots(ground, earlier, accuracy)
        if roots is None:
            if wanted is None:
                roots = bright_roots(ground, multiplicity)
            elif isinstance(wanted, list):
                roots, unassigned = targeted_roots(ground, wanted, charge, multiplicity)
            else:
                more = corrected.spare_roots(ground, wanted)
                roots = lowest_roots(ground, wanted, charge, multiplicity, more)
            roots = corrected.with_errors(ground, roots)
        roots.sort(key=lambda root: (root.energy.real, root.energy.imag))
        count = wanted if isinstance(wanted, int) else len(roots)
        roots, spare = roots[:count], roots[count:]
        messages = [unheld(unassigned, multiplicity)] * bool(unassigned) + [*doubts(ground, roots)]
        if any(root.errors and root.errors["screening"] is None for root in roots):
            messages.append(_SCREENED)
        if wanted is None and not roots:
            messages.append(
                f"no root{f' of multiplicity {multiplicity}' * bool(multiplicity)} holds a tenth of"
                " the dipole's strength; xrcc.spectrum shows how that is spread"
            )
    states = ExcitedStates(ground.result, roots, ground.max_iterations, unassigned)
    if isinstance(wanted, int) and states.errors is not None:
        states._spare = spare
        states._missing = corrected.missing_levels(ground, roots[-1].energy.real, charge)
    return states, messages + [f"levels may be missing: {x}" for x in states._missing.values()]


def _checked_multiplicity(ground: Ground, multiplicity: Any) -> int:
    checked = checks.integer(multiplicity, "the multiplicity", minimum=1)
    if ground.result.hamiltonian.spin is None:
        raise ValueError(
            "choosing a multiplicity needs a Hamiltonian that knows its spin, as those of lattices"
            " and of models.active_space do; build an older file again, or set h.spin"
        )
    if ground.spin is None:
        raise ValueError(
            "the states of this Hamiltonian have no multiplicities: it does not conserve the total"
            " spin, or has open shells among too many fragments"
        )
    return checked
