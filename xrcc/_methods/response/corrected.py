"""From the roots of the iterated order to roots with their correction and their errors."""

from collections import defaultdict
from typing import Any

import numpy as np

from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc._data.orders import split_order
from xrcc._data.space import Space
from xrcc._methods import modal_errors
from xrcc._methods.response.charges import relative_charges
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.next_order.roots import Sector, correct
from xrcc._methods.response.root import Root, left_vector
from xrcc._objects.errors import evident_errors

# A root is flagged if excitations of the new rank take more than this share of it. Their levels are
# uncertain, so the true share may be several times as large.
_RESONANT = 0.05
# Beyond the lowest roots, enough are corrected for a threefold level and for a dense band.
_SPARE, _SPARE_SHARE = 3, 0.25


def corrects(ground: Ground) -> bool:
    """Whether the order has a correction, and leaves a rank to correct for."""
    movable = sum(states > 1 for states in ground.dims)
    is_asked = split_order(ground.result.order)[1] is not None
    return is_asked and max(ground.amplitudes._space.orders) < movable


def spare_roots(ground: Ground, count: int) -> int:
    """How many to find beyond the lowest `count`, since the correction may change their order."""
    return _SPARE + int(_SPARE_SHARE * count) if corrects(ground) else 0


def with_errors(ground: Ground, roots: list[Root]) -> list[Root]:
    """Corrected, if the order asks for that. They have errors only if the order's is known."""
    h = ground.result.hamiltonian
    evident = evident_errors(h, ground.amplitudes._space.tuples, "excited_error_estimate")
    if corrects(ground) and roots:
        roots = _corrected(ground, roots)
    elif evident["order"] is None or ground.result.equations:
        return roots
    found = []
    for root in roots:
        errors = evident | (root.errors or {})
        if (of_modes := errors_of_modes(ground, root)) is not None:
            errors["states"] = of_modes.total
        found.append(root._replace(errors=errors))
    return found


def errors_of_modes(ground: Ground, root: Root) -> modal_errors.ModalErrors | None:
    if not modal_errors.has_modals(h := ground.result.hamiltonian):
        return None
    found = modal_errors.occupations(ground.operator.gaps, root.space, root.right, root.energy.real)
    return modal_errors.modal_errors(h, ground.operator.gaps, found)


def _corrected(ground: Ground, roots: list[Root]) -> list[Root]:
    groups: dict[Space, list[Root]] = defaultdict(list)
    for root in roots:
        groups[root.space].append(root._replace(left=left_vector(root)))
    sectors = [
        Sector(ground, space, *zip(*((x.energy, x.left, x.right) for x in own), strict=True))
        for space, own in groups.items()
    ]
    return [
        root._replace(
            energy=energy,
            errors={"order": max(error, root.slack)},
            resonance=share if share > _RESONANT else 0.0,
        )
        for own, found in zip(groups.values(), correct(ground, sectors), strict=True)
        for root, (energy, error, share) in zip(own, found, strict=True)
    ]


def missing_levels(ground: Ground, highest: float, charge: int | None) -> dict[str, str]:
    """By cause, why there may be levels under the `highest` of the lowest roots that have none."""
    h, gaps, reasons = ground.result.hamiltonian, ground.operator.gaps, {}
    rank = max(ground.amplitudes._space.orders) + 1

    def words(level: float) -> str:
        is_vibrational = modal_errors.has_modals(h)
        return f"{level * WAVENUMBERS_PER_HARTREE:.0f} cm-1" if is_vibrational else f"{level:.6g}"

    if corrects(ground) and not charge:
        allowed: Any = True if charge is None else relative_charges(ground) == 0
        lowest = np.sort(np.where(allowed, gaps, np.inf).min(axis=1))[:rank].sum()
        if lowest < highest:
            reasons["order"] = (
                f"excitations of {rank} fragments begin near {words(lowest)}, and order"
                f" {ground.result.order} has no roots for them: raise the order"
            )
    if modal_errors.has_modals(h) and (levels := modal_errors.next_levels(h, gaps)).min() < highest:
        reasons["states"] = (
            f"mode {levels.argmin()} has no modal for its level near {words(levels.min())}:"
            " keep more modals (--modals)"
        )
    return reasons
