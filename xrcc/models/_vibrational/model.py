"""From a force field to a Hamiltonian in VSCF modals."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from xrcc._base.checks import Floats
from xrcc._methods.mean_field.rotation import rotate
from xrcc._methods.mean_field.solver import Occupation, per_fragment, self_consistent_states
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._vibrational.force_field import ForceField
from xrcc.models._vibrational.holes import find_hole
from xrcc.models._vibrational.monomials import powers
from xrcc.models._vibrational.oscillator_basis import coordinate, kinetic

MAX_BASIS = 500
_MAX_EDGE_WEIGHT = 1e-3


def vibrational(
    path: str | os.PathLike[str] | ForceField,
    basis: int | Sequence[int] = 11,
    modals: int | Sequence[int] = 6,
    *,
    occupation: Occupation = None,
) -> Hamiltonian:
    """The Hamiltonian of a .mop file or a ForceField in VSCF modals, where XR-CC is VCC.

    `basis` counts harmonic-oscillator functions per mode and `modals` the lowest modals kept; each
    is one number, or one per mode. `occupation` gives the quanta of a state-specific reference,
    one number per mode or {mode: quanta}, with modes counted from 0.

    `info["mean_field_energy"]` is the VSCF energy, and `operators["q0"]`, ... are the coordinates.
    Warns if the modals reach into a region where the force field falls away, do not fit
    in the basis, or end at an excited reference.
    """
    field = path if isinstance(path, ForceField) else ForceField.read(path)
    count = len(field.frequencies)
    sizes = per_fragment(basis, count, "basis", minimum=1)
    kept = per_fragment(modals, count, "modals", minimum=1)
    for size, states in zip(sizes, kept, strict=True):
        if size > MAX_BASIS:
            raise ValueError(f"a basis of {size} functions is past the limit of {MAX_BASIS}")
        if states > size:
            raise ValueError(f"{states} modals cannot be made from a basis of {size} functions")

    primitive = harmonic_basis_hamiltonian(field, sizes)
    found, energy = self_consistent_states(primitive, kept, occupation)
    if doubt := _doubt(field, [states.right for states in found]):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    if doubt := _no_room(kept, occupation):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    h = rotate(primitive, found)
    h.info.update(
        kind="vibrational", basis=_summary(sizes), modals=_summary(kept), mean_field_energy=energy
    )
    quanta = occupation.values() if isinstance(occupation, Mapping) else occupation
    if quanta is not None and any(quanta):
        h.info["excited_reference"] = 1
    if not isinstance(path, ForceField):
        h.info["source"] = Path(path).name
    return h


def harmonic_basis_hamiltonian(field: ForceField, sizes: list[int]) -> Hamiltonian:
    """The force field and its coordinates in `sizes` harmonic-oscillator functions."""
    h = Hamiltonian(sizes, threshold=0.0)
    monomers = [omega * kinetic(size) for omega, size in zip(field.frequencies, sizes, strict=True)]
    for monomial, coefficient in field.monomials.items():
        factors = powers(monomial) or {0: 0}
        matrices = {m: coordinate(sizes[m], power) for m, power in factors.items()}
        if len(matrices) == 1:
            ((m, matrix),) = matrices.items()
            monomers[m] += coefficient * matrix
        elif coefficient:
            h.add_product(coefficient, matrices)
    for m, monomer in enumerate(monomers):
        h.add((m,), monomer)
        h.operators[f"q{m}"] = Hamiltonian(sizes)
        h.operators[f"q{m}"].add((m,), coordinate(sizes[m]))
    return h


def _doubt(field: ForceField, modals: list[Floats]) -> str | None:
    """The reason, if there is one, not to trust energies in these modals."""
    if hole := find_hole(field, modals):
        return (
            f"the basis reaches into a region where the force field is unbounded: {hole}."
            " Do not trust the result unless it holds with a smaller basis and fewer modals"
        )
    for m, vectors in enumerate(modals):
        # Two functions, because a symmetric modal has only every other one.
        edge = (vectors[-2:, 0] ** 2).sum()
        if len(vectors) > 6 and edge > _MAX_EDGE_WEIGHT:
            return (
                f"the basis is too small for q{m}: {edge:.1%} of its occupied modal lies in the"
                " last two functions. Enlarge it, and check that the frequency suits the mode"
            )
    return None


def _no_room(kept: list[int], occupation: Occupation) -> str | None:
    """An excited modal couples most to its neighbours, so one above it must be kept."""
    if occupation is None:
        return None
    for m, quanta in (
        occupation.items() if isinstance(occupation, Mapping) else enumerate(occupation)
    ):
        # A single modal is a request for the mean field alone.
        if 1 < kept[m] <= quanta + 1:
            return (
                f"none of the {kept[m]} modals of q{m} lies above the occupied one, number"
                f" {quanta}, so much of its correlation is missed. Keep at least {quanta + 2}"
            )
    return None


def _summary(counts: list[int]) -> int | str:
    return counts[0] if len(set(counts)) == 1 else ",".join(map(str, counts))
