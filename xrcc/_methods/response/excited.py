"""EOM-XR-CC: excited states as eigenvalues of the Jacobian."""

import functools
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from xrcc._base import checks
from xrcc._base.threads import serial_blas
from xrcc._methods.response import corrected
from xrcc._methods.response.bright import bright_roots
from xrcc._methods.response.doubts import doubts
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.lowest import lowest_roots
from xrcc._methods.response.root import Excitation
from xrcc._methods.response.states import ExcitedStates
from xrcc._methods.response.targets import checked_targets, targeted_roots, unheld
from xrcc._methods.response.together import together
from xrcc._objects.hamiltonian import checked_charge
from xrcc._objects.result import Result
from xrcc._parallel.mpi import teamwork

# The default residual norm of a root, for H in hartree. Its energy is then good to rounding.
_TOLERANCE = 1e-8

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
    1e-8 for H in hartree, and follows the scale of H; for targets in a large sector it is 1e-5 of
    their energy. Raises ConvergenceError if `max_iterations` are not enough for some sector.
    `comm` is that of `expectation`.

    `multiplicity` keeps only states with that 2 S + 1, and of the lowest one component of each.
    A RuntimeWarning names roots that the order or the fragments' states describe poorly.
    """
    with teamwork(comm) as (team, _):
        ground = Ground(result, tol, max_iterations)
        if charge is not None:
            charge = checked_charge(result.hamiltonian, charge)
        if multiplicity is not None:
            multiplicity = _checked_multiplicity(ground, multiplicity)
        wanted: int | list[Excitation] | None
        if targets is None:
            wanted = checks.integer(1 if roots is None else roots, "roots", minimum=1)
        elif roots is not None:
            raise ValueError("give either roots, for the lowest states, or targets, but not both")
        elif isinstance(targets, str) and targets == "bright":
            wanted = None
            if charge:
                raise ValueError(f"bright states are neutral, so none has charge {charge}")
        else:
            wanted = checked_targets(targets, ground.dims)
        asked = wanted, charge, multiplicity
        calculation = functools.partial(_states, ground, *asked, tol is None)
        states, messages = together(result, team, calculation, (*asked, tol, max_iterations))
        for message in () if team.member else messages:
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return states


def _states(
    ground: Ground,
    wanted: int | list[Excitation] | None,
    charge: int | None,
    multiplicity: int | None,
    has_default_tol: bool,
) -> tuple[ExcitedStates, list[str]]:
    """With the warnings that they deserve. `wanted` is a count, targets, or None for "bright"."""
    if has_default_tol:
        ground.tol = _TOLERANCE * ground.unit
    with serial_blas():
        unassigned: list[Excitation] = []
        if wanted is None:
            roots = bright_roots(ground, multiplicity, coarse=has_default_tol)
        elif isinstance(wanted, list):
            roots, unassigned = targeted_roots(
                ground, wanted, charge, multiplicity, coarse=has_default_tol
            )
        else:
            spare = corrected.spare_roots(ground, wanted)
            roots = lowest_roots(ground, wanted, charge, multiplicity, spare)
        roots = corrected.with_errors(ground, roots)
        roots.sort(key=lambda root: (root.energy.real, root.energy.imag))
        roots = roots[: wanted if isinstance(wanted, int) else None]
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
