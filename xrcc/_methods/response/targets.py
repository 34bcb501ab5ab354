"""Excited states by their character: the roots that hold given excitations."""

import logging
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._data.space import Space
from xrcc._methods.response.charges import by_charge, relative_charges
from xrcc._methods.response.ground import Ground
from xrcc._methods.response.interior import Interior
from xrcc._methods.response.multiplets import with_spin
from xrcc._methods.response.root import Excitation, Root

_log = logging.getLogger("xrcc")


def targeted_roots(
    ground: Ground, given: list[Excitation], charge: int | None, multiplicity: int | None
) -> tuple[list[Root], list[Excitation]]:
    """The roots that hold a target, and the targets that none holds."""
    from scipy.sparse import csr_array

    table = relative_charges(ground)

    def charge_of(target: Excitation) -> int:
        return int(sum(table[m, state - 1] for m, state in target.items()))

    targets = [x for x in given if charge in (None, charge_of(x))]
    if not targets:
        raise ValueError(f"none of the targets has charge {charge}")
    roots: list[Root] = []
    for space, found in _by_sector(ground, targets):
        charges = set(map(charge_of, found.values()))
        for jacobian, elements, label in by_charge(
            ground, space, charges, strict=charge is not None
        ):
            inside = {n: x for n, x in found.items() if label in (None, charge_of(x))}
            _log.info("excited states: %d target(s) in %d excitations", len(inside), len(elements))
            where = np.arange(len(inside)), np.searchsorted(elements, [*inside])
            units = csr_array((np.ones(len(inside)), where), (len(inside), len(elements)))
            search = Interior(ground, space, elements, units)
            roots += search.roots(jacobian, label, [*inside.values()])
    roots = with_spin(ground, roots, multiplicity)
    held = [target for root in roots for target, _ in root.assignment]
    return roots, [target for target in targets if target not in held]


def unheld(unassigned: list[Excitation], multiplicity: int | None) -> str:
    """The warning for targets that no root holds."""
    kind, other = (
        (f" of multiplicity {multiplicity}", " of another spin, or") if multiplicity else ("", "")
    )
    return (
        f"no root{kind} holds a tenth of the weight of {_listed(unassigned)}: it is{other} spread"
        " over many states, which xrcc.spectrum shows as a band"
    )


def checked_targets(given: Any, dims: tuple[int, ...]) -> list[Excitation]:
    """Each target once, with its fragments ascending."""
    if isinstance(given, str):
        if given != "fundamentals":
            raise ValueError(f'targets are "fundamentals", "bright" or a list, not {given!r}')
        given = [{m: 1} for m, states in enumerate(dims) if states > 1]
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"targets must be a list such as [{{3: 1}}, {{0: 1, 2: 1}}], not {given!r}")
    checked = {}
    for target in given:
        if not isinstance(target, Mapping):
            raise TypeError(f"a target maps fragments to states, as {{3: 1}} does, not {target!r}")
        pairs = []
        for m in sorted(checks.fragment_tuple(list(target), len(dims))):
            if (state := checks.integer(target[m], "the state of a target")) >= dims[m]:
                raise ValueError(f"target {target}: fragment {m} has states 0 to {dims[m] - 1}")
            pairs += [(m, state)] if state else []
        if not pairs:
            raise ValueError(f"target {target} is the reference itself")
        checked[tuple(pairs)] = dict(pairs)
    if not checked:
        raise ValueError("there are no targets")
    return list(checked.values())


def _by_sector(
    ground: Ground, targets: list[Excitation]
) -> list[tuple[Space, dict[int, Excitation]]]:
    """The spaces that have targets, each with those by their element."""
    sectors = []
    for space in ground.spaces():
        places = [(space.element(target), target) for target in targets]
        if found := {n: target for n, target in places if n is not None}:
            sectors.append((space, found))
        if not (targets := [target for n, target in places if n is None]):
            return sectors
    raise ValueError(
        f"the result, of order {ground.result.order}, has no amplitudes on the fragments of"
        f" {_listed(targets)}; solve at an order, or with tuples, that excite them together"
    )


def _listed(targets: list[Excitation]) -> str:
    more = f" and {len(targets) - 8} more" if len(targets) > 8 else ""
    return ", ".join(map(str, targets[:8])) + more
