"""The self-consistent mean-field reference; for vibrations, VSCF."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._methods.mean_field.iteration import Iteration
from xrcc._methods.mean_field.rotation import States, rotate
from xrcc._methods.mean_field.spectrum import Labels, keep
from xrcc._objects.hamiltonian import Hamiltonian, checked_hamiltonian

Occupation = Mapping[int, int] | Sequence[int] | None


def mean_field(
    h: Hamiltonian,
    *,
    states: int | Sequence[int] | None = None,
    occupation: Occupation = None,
    tol: float = 1e-12,
    max_iterations: int = 500,
) -> Hamiltonian:
    """`h` in the eigenstates of each fragment in the mean field of all the others.

    The occupied state becomes state 0, and the others follow by energy. `states` keeps only that
    many, one number for all fragments or one for each. `occupation` says which state a fragment
    occupies, counting from 0 among those with the charge and the fermions of its reference: one
    number for each fragment, or {fragment: number} for those not in their lowest. An excited state
    is then followed by its overlap. The states are biorthogonal where `h` is not Hermitian.

    Operators, charges and fermions are carried along, and `info["mean_field_energy"]` is set. `tol`
    bounds the elements that would excite one fragment, relative to the largest in its mean field.

    In a degenerate level, the occupied state stays as near to the old reference as it can. A
    complex pair of unoccupied states is kept as the two real states that span it, and `states`
    cannot part it. With fermions, every state keeps a definite number of them, and hopping averages
    to zero; a pairing field leaves only the parity, and a state then has the number of its largest
    component.
    """
    h = checked_hamiltonian(h)
    for name, operator in h.operators.items():
        if checked_hamiltonian(operator, f"the operator {name!r}").dims != h.dims:
            raise ValueError(f"the operator {name!r} is not on the states of the Hamiltonian")
        if operator.fermions not in (None, h.fermions):
            raise ValueError(f"the operator {name!r} has other fermions than the Hamiltonian")
    kept = h.dims if states is None else per_fragment(states, len(h.dims), "states", minimum=1)
    for m, (count, available) in enumerate(zip(kept, h.dims, strict=True)):
        if count > available:
            raise ValueError(f"cannot keep {count} states of fragment {m}: it has {available}")
    occupation = _checked_occupation(occupation, len(h.dims))
    found, energy = self_consistent_states(h, kept, occupation, tol, max_iterations)
    rotated = rotate(h, found)
    rotated.info["mean_field_energy"] = energy
    rotated.info.pop("excited_reference", None)
    if rotated.dims != h.dims:
        rotated.info["error_estimate"] = "none: mean_field left states out"
        rotated.info.pop("excited_error_estimate", None)
    if any(occupation):
        rotated.info["excited_reference"] = 1
    return rotated


def self_consistent_states(
    h: Hamiltonian,
    kept: Sequence[int],
    occupation: Occupation,
    tol: float = 1e-12,
    max_iterations: int = 500,
) -> tuple[list[States], float]:
    """The `kept` mean-field states of each fragment, and the mean-field energy."""
    tol = checks.positive(tol, "tol")
    max_iterations = checks.integer(max_iterations, "max_iterations", minimum=1)
    levels = _checked_occupation(occupation, len(h.dims))
    zeros = [(0,) * states for states in h.dims]
    given = list(zip(h.charges or zeros, h.fermions or zeros, strict=True))
    labels = {pair: Labels(np.array(pair[0]), np.array(pair[1])) for pair in set(given)}
    iteration = Iteration(h._terms, [labels[pair] for pair in given], levels)
    iteration.converge(tol, max_iterations)
    found = [keep(*iteration.spectra[m], count, m) for m, count in enumerate(kept)]
    if h.charges is None:
        found = [states._replace(charges=None) for states in found]
    if h.fermions is None:
        found = [states._replace(fermions=None) for states in found]
    return found, iteration.fock.energy() + h._terms.constant


def per_fragment(value: Any, count: int, what: str, minimum: int) -> list[int]:
    """One integer for each of `count` fragments, from one for all or a list of them."""
    if isinstance(value, str | Mapping | set | frozenset):
        raise TypeError(f"{what} must be an integer or a list of them, not {value!r}")
    values = list(value) if np.iterable(value) else [value] * count
    if len(values) != count:
        raise ValueError(f"{what} has {len(values)} entries; expected {count}, one per fragment")
    return [checks.integer(entry, what, minimum) for entry in values]


def _checked_occupation(occupation: Occupation, count: int) -> list[int]:
    if occupation is None:
        return [0] * count
    if not isinstance(occupation, Iterable):
        raise TypeError("the occupation must be one number per fragment, or {fragment: number}")
    if isinstance(occupation, Mapping):
        if occupation:
            checks.fragment_tuple(list(occupation), count)
        occupation = [occupation.get(m, 0) for m in range(count)]
    return per_fragment(occupation, count, "the occupation", minimum=0)
