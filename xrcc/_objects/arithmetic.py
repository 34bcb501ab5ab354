"""Sums and multiples of operators, and the threshold on their elements."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from xrcc._base import checks
from xrcc._data.parity import keeps_each_parity
from xrcc._data.records import DEFAULT_THRESHOLD, HamiltonianRecord
from xrcc._data.sketch import difference, sketch
from xrcc._data.terms import Block, Factored, SharedBlock, Terms
from xrcc._objects.factors import Stacks


def default_threshold(blocks: Iterable[Block], so_far: float = 0.0) -> float:
    """1e-16 times the largest element, or 1e-16 if that is less.

    It does not rise further, since a large element may be a penalty and no measure of the rest.
    """
    for block in blocks:
        if so_far < DEFAULT_THRESHOLD:
            largest = float(abs(block.values).max(initial=0))
            so_far = max(so_far, DEFAULT_THRESHOLD * min(1.0, largest))
    return so_far


def cut(terms: Terms, threshold: float) -> Terms:
    """Without the elements of blocks that are smaller than `threshold`."""
    return replace(terms, blocks=_changed(terms, lambda block: block.cut(threshold)))


def equal(first: Terms, second: Terms) -> bool:
    """Whether two operators have the same terms, up to rounding."""
    return first.dims == second.dims and not difference(sketch(first), sketch(second))


def scaled(record: HamiltonianRecord, factor: float) -> HamiltonianRecord:
    """A multiple. No element is dropped, and the stacks are shared with the original."""
    terms, what = record.terms, "the multiple of the Hamiltonian"
    with np.errstate(over="ignore"):
        blocks = _changed(terms, lambda b: b.with_values(checks.finite(factor * b.values, what)))
        factored = tuple(
            Factored(checks.finite(factor * core, what), fragments, stacks)
            for core, fragments, stacks in terms.factored
        )
    constant = checks.real(factor * terms.constant, what)
    if record.follows_scale:
        record = record._replace(threshold=default_threshold(block for _, block in blocks))
    return record._replace(
        terms=replace(terms, blocks=blocks, factored=factored, constant=constant)
    )


def added(first: HamiltonianRecord, second: HamiltonianRecord) -> HamiltonianRecord:
    """A sum. No element is dropped; of thresholds that were given, the lower holds from now on."""
    a, b = first.terms, second.terms
    if len(a.dims) != len(b.dims):
        raise ValueError(f"cannot add Hamiltonians of {len(a.dims)} and {len(b.dims)} fragments")
    for name, x, y in (
        ("numbers of states", a.dims, b.dims),
        ("charges", first.charges, second.charges),
        ("fermions", a.fermions, b.fermions),
    ):
        if x is not None and y is not None and x != y:
            m = next(m for m in range(len(x)) if x[m] != y[m])
            raise ValueError(
                f"cannot add Hamiltonians whose {name} differ: fragment {m} has {x[m]} and {y[m]}"
            )
    fermions = a.fermions or b.fermions
    for part in (a, b):
        if (
            fermions
            and not part.fermions
            and not keeps_each_parity(replace(part, fermions=fermions))
        ):
            raise ValueError(
                "cannot add a Hamiltonian without fermions that changes the parity of a fragment"
                " to one with fermions; make both with the same fermions="
            )
    factored = b.factored
    if a.factored and factored:
        known = Stacks(a)
        same = {id(stack): known.stored(stack) for stack in b.stacks}
        factored = tuple(t._replace(stacks=tuple(same[id(s)] for s in t.stacks)) for t in factored)
    constant = checks.real(a.constant + b.constant, "the constant")
    terms = Terms(a.dims, a.blocks + b.blocks, a.factored + factored, constant, fermions)
    given = [record.threshold for record in (first, second) if not record.follows_scale]
    threshold = min(given, default=max(first.threshold, second.threshold))
    charges, spin = first.charges or second.charges, first.spin or second.spin
    if spin and second.spin and not all(map(np.allclose, spin, second.spin)):
        spin = None  # as with operators on which the parts disagree
    return HamiltonianRecord(terms, threshold, charges, {}, {}, not given, spin)


def agreed(
    first: dict[str, Any], second: dict[str, Any], same: Callable[[Any, Any], bool]
) -> dict[str, Any]:
    """The entries of both, but for a name that stands for two different things."""
    return {
        name: value
        for name, value in (first | second).items()
        if first.get(name, value) is value or same(first[name], value)
    }


def _changed(terms: Terms, change: Callable[[Block], Block]) -> tuple[SharedBlock, ...]:
    """The blocks after a change, which is made once where one object serves several times."""
    new = {block: change(block) for block in dict.fromkeys(block for _, block in terms.blocks)}
    return tuple(SharedBlock(tuples, new[block]) for tuples, block in terms.blocks)


def with_scaled_errors(info: dict[str, Any], factor: float) -> dict[str, Any]:
    """The notes of a multiple of H. A builder's estimates of its errors are in the unit of H."""
    if factor == 1:
        return info
    return {
        name: note * factor if name.endswith("error_estimate") and type(note) is float else note
        for name, note in info.items()
        if name != "_basis_errors"
    }
