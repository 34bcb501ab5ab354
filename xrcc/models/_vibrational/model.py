"""From a force field to a Hamiltonian in VSCF modals."""

import math
import os
import warnings
from collections.abc import Mapping, Sequence, Sized
from dataclasses import replace
from typing import Any

from xrcc._base import checks
from xrcc._base.checks import Floats
from xrcc._methods.mean_field.rotation import rotate
from xrcc._methods.mean_field.solver import Occupation, per_fragment, self_consistent_states
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._vibrational import assignment
from xrcc.models._vibrational.advice import Advice, per_mode
from xrcc.models._vibrational.arguments import Dipole, checked_dipole, checked_modes
from xrcc.models._vibrational.basis_errors import basis_errors
from xrcc.models._vibrational.contents import Contents
from xrcc.models._vibrational.force_field import ForceField
from xrcc.models._vibrational.holes import Hole, find_holes, modes_at_fault
from xrcc.models._vibrational.noise import noise_note, without_noise
from xrcc.models._vibrational.oscillator_terms import harmonic_basis_hamiltonian
from xrcc.models._vibrational.safe_sizes import Sizes, safe_sizes
from xrcc.models._vibrational.soft_modes import MERE_SCALE, soft_modes, with_harmonic

MAX_BASIS = 500  # functions of one mode; a larger number is a slip
# The weight that an occupied modal may have in the last two functions. The error of its energy is
# about that weight times the frequency.
_MAX_EDGE_WEIGHT = 1e-3
# In a smaller basis the last two functions are among the low ones, which every modal has.
_SMALLEST_JUDGED_BASIS = 7


def vibrational(
    path: str | os.PathLike[str] | ForceField,
    basis: int | Sequence[int] = 11,
    modals: int | Sequence[int] = 6,
    *,
    occupation: Occupation = None,
    dipole: Dipole | None = None,
    coriolis: bool = False,
    active: Sequence[int] | None = None,
    harmonic: Sequence[int] | None = None,
    threshold: float = 0.0,
) -> Hamiltonian:
    """The Hamiltonian of a ForceField, or of its file, in VSCF modals, where XR-CC is VCC.

    `basis` counts harmonic-oscillator functions per mode and `modals` the lowest modals kept; each
    is one number, or one per mode. `occupation` gives the quanta of a state-specific reference,
    one number per mode or {mode: quanta}, with modes counted from 0.

    `dipole` is as for a ForceField, and replaces its own. `coriolis` adds pi mu pi / 2. `active`
    keeps only those modes, which then count from 0 anew. The `harmonic` ones, counted as for
    `active`, keep only their q^2. Terms below `threshold` are dropped.

    `info["mean_field_energy"]` is the VSCF energy, and `operators["q0"]`, ... are the coordinates.
    A dipole gives `operators["dipole_x"]`, ... in atomic units.
    Warns if a mode is too soft for a polynomial, or if the modals reach into a region where the
    force field falls away, do not fit in the basis, or end at an excited reference.
    """
    field = path if isinstance(path, ForceField) else ForceField.read(path)
    moving, flat, soft = treated_modes(field, active, harmonic)
    contents = chosen_parts(field, dipole, moving, threshold)
    if flat:
        contents = with_harmonic(contents, [moving.index(m) for m in flat])
    advice = Advice(field, moving, flat)
    if soft:
        warnings.warn(advice.for_soft(soft), RuntimeWarning, stacklevel=2)
    if not coriolis:
        contents = replace(contents, rotor=None)
    elif contents.rotor is None:
        raise ValueError(
            "Coriolis terms need the geometry and the modes, or the zetas and the moments of"
            " inertia, and this force field has neither"
        )
    count = len(contents.names)
    sizes = per_fragment(basis, count, "basis", minimum=1)
    kept = per_fragment(modals, count, "modals", minimum=1)
    for size, states in zip(sizes, kept, strict=True):
        if size > MAX_BASIS:
            raise ValueError(f"a basis of {size} functions is past the limit of {MAX_BASIS}")
        if states > size:
            raise ValueError(f"{states} modals cannot be made from a basis of {size} functions")

    primitive = harmonic_basis_hamiltonian(contents, sizes, threshold)
    found, energy = self_consistent_states(primitive, kept, occupation)
    h, vectors = rotate(primitive, found), [states.right for states in found]
    h.info.update(
        kind="vibrational", basis=per_mode(sizes), modals=per_mode(kept), mean_field_energy=energy
    )
    quanta = occupation.values() if isinstance(occupation, Mapping) else occupation
    if quanta is not None and any(quanta):
        h.info["excited_reference"] = 1
    # A soft mode makes holes too, but a smaller basis is no cure for it.
    if not soft and (holes := find_holes(contents, vectors)):
        warnings.warn(
            _note_holes(h, holes, contents, vectors, advice), RuntimeWarning, stacklevel=2
        )
    elif not soft and (doubt := _too_small(vectors)):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    if doubt := _no_room(kept, occupation):
        warnings.warn(doubt, RuntimeWarning, stacklevel=2)
    h.info["_basis_errors"] = basis_errors(contents.frequencies, vectors)
    h.info.update(_notes(field, contents, threshold))
    h.info.update(
        assignment.notes(
            field._whole, contents, [moving.index(m) for m in flat], len(field._listed)
        )
    )
    for name, modes in ("harmonic_modes", flat), ("soft_modes", soft):
        if modes:
            h.info[name] = ",".join(str(moving.index(m)) for m in modes)
    return h


def treated_modes(
    field: ForceField, active: Any = None, harmonic: Any = None
) -> tuple[list[int], list[int], list[int]]:
    """The active modes of `field`; those of them that are harmonic; and the soft others."""
    count = len(field.frequencies)
    moving = list(range(count)) if active is None else checked_modes(active, count)
    none = harmonic is None or (isinstance(harmonic, Sized) and not len(harmonic))
    flat = [] if none else [m for m in checked_modes(harmonic, count, "harmonic") if m in moving]
    return moving, flat, [m for m in soft_modes(field) if m in moving and m not in flat]


def chosen_parts(
    field: ForceField, dipole: Dipole | None = None, active: Any = None, threshold: float = 0.0
) -> Contents:
    """`field` with this dipole, in the active modes, and without its smaller terms."""
    if checks.real(threshold, "the threshold") < 0:
        raise ValueError(f"the threshold must not be negative: {threshold}")
    contents = field._contents
    if dipole is not None:
        contents = replace(contents, dipole=checked_dipole(dipole, contents, field._listed))
    if active is not None:
        contents = contents.only(checked_modes(active, len(contents.names)))
    if threshold:
        contents = replace(
            contents,
            potential=without_noise(contents.potential, threshold),
            dipole=contents.dipole and [without_noise(c, threshold) for c in contents.dipole],
        )
    return contents


def _notes(field: ForceField, contents: Contents, threshold: float) -> dict[str, str | float]:
    """What `info` says of the force field."""
    harmonic = []
    for m, omega in enumerate(contents.frequencies):
        own = math.sqrt(2 * omega * max(contents.potential[m, m], 0))
        harmonic.append(own if own and abs(own / omega - 1) > MERE_SCALE else omega)
    notes: dict[str, str | float | None] = {
        "source": field._source,
        "frequencies": ",".join(map(repr, harmonic)),
        "active_modes": None if contents.names == field._listed else ",".join(contents.names),
        "coriolis": contents.rotor and "included",
        "threshold": float(threshold),
        "noise": noise_note(contents.potential),
    }
    return {name: note for name, note in notes.items() if note}


def _note_holes(
    h: Hamiltonian, holes: list[Hole], field: Contents, modals: list[Floats], advice: Advice
) -> str:
    """Note in `info` the modes that reach a hole, and sizes that avoid it. Returns the warning."""

    def solve(basis: list[int], kept: list[int]) -> list[Floats]:
        found = self_consistent_states(harmonic_basis_hamiltonian(field, basis, 0.0), kept, None)[0]
        return [states.right for states in found]

    own = Sizes([len(u) for u in modals], list(h.dims))
    safe = None if "excited_reference" in h.info else safe_sizes(field, modals, solve)
    modes = modes_at_fault(field, holes)
    if safe is not None:
        h.info.update(safe_basis=per_mode(safe.basis), safe_modals=per_mode(safe.modals))
    h.info["hole_modes"] = ",".join(map(str, modes))
    return advice.for_hole(holes[0], modes, own, safe)


def _too_small(modals: list[Floats]) -> str | None:
    """The warning for a basis that does not hold an occupied modal."""
    for m, vectors in enumerate(modals):
        # Two functions, because a symmetric modal has only every other one.
        edge = (vectors[-2:, 0] ** 2).sum()
        if len(vectors) >= _SMALLEST_JUDGED_BASIS and edge > _MAX_EDGE_WEIGHT:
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
