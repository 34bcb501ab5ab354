"""Finds the rows of the intermediates, and lays out the products between them."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

from xrcc._engine.plan import LEFT, RIGHT, TARGET, Step, Tensor
from xrcc._engine.tables.compiled import builders
from xrcc._engine.tables.tensors import Tensors

_I, _K, _J = range(3)
# Entries of the views that are kept for later steps.
_KEPT_ENTRIES = 2**23


class ProductTables:
    """`addresses[step]` is its `Product`, and `cost` their time in nanoseconds, roughly.

    Tensors that come from H get the rows that can be non-zero and that reach a kept tuple. Those
    that come from amplitudes and operators alone get the rows that these go on to use.
    """

    def __init__(self, tensors: Tensors, threads: int) -> None:
        self.addresses: dict[int, int] = {}
        self.multiplications: dict[int, float] = {}
        self.cost = 0.0
        self._tensors, self._threads = tensors, threads
        self._views: dict[int, dict[tuple[object, ...], Any]] = defaultdict(dict)
        self._entries = 0
        plan = tensors.plan
        of_h = {
            n for n, tensor in enumerate(plan.tensors) if tensor.role in ("hamiltonian", "core")
        }
        for step in plan.steps:
            of_h |= {step.tensors[TARGET]} if step.tensors[LEFT] in of_h else set()
        products = [n for n in tensors.steps if not plan.steps[n].rank]
        self._of_h = [n for n in products if plan.steps[n].tensors[LEFT] in of_h]
        self._others = [n for n in products if plan.steps[n].tensors[LEFT] not in of_h]

    def list_rows(self) -> None:
        """Before any row gets room: those that could be made, and those that are wanted."""
        tensors = self._tensors
        for n in self._others:
            target = self._rows(n, TARGET)
            target.is_given, target.coupled = True, tensors.coupled
            self._pattern(n).list_rows(None)
        closed = [self._rows(n, TARGET) for n in self._others]
        narrowing = self._narrowing()
        first = {tensors.plan.steps[n].tensors[TARGET]: n for n in narrowing}
        for n in narrowing:
            rows = self._rows(n, LEFT)
            rows.coupled = tensors.coupled
            views = self._view(n, TARGET, _I, _J), self._view(n, RIGHT, _J, _K)
            pattern = builders().Pattern(tensors.steps[n], LEFT, _I, _K, *views, rows, False)
            pattern.list_rows(self._ownership(n))
            closed.append(rows)
            if first[target := tensors.plan.steps[n].tensors[TARGET]] == n:
                self._drop_views(target)
        for rows in closed:
            rows.takes_rows = False

    def lay_out(self) -> None:
        """After the sweeps have claimed the rows that they write."""
        tensors = self._tensors
        last = {tensors.plan.steps[n].tensors[LEFT]: n for n in self._of_h}
        for n in self._of_h:
            self._join(n)
            left = tensors.plan.steps[n].tensors[LEFT]
            if last[left] == n:
                tensors.rows[left].forget()
                self._drop_views(left)
        for n in reversed(self._others):
            self._rows(n, TARGET).takes_claims = False
            self._join(n)
        self._views.clear()

    def _narrowing(self) -> list[int]:
        """From the last, the steps whose left operand needs only rows that reach a kept tuple."""
        plan = self._tensors.plan
        readers = [(n, *plan.steps[n].tensors[:RIGHT]) for n in reversed(self._of_h)]
        whole: set[int] = set()
        for _, target, left in readers:
            if target in whole or _has_a_row_for_each_term(plan.tensors[left]):
                whole.add(left)
        return [n for n, _, left in readers if not (self._tensors.is_complete or left in whole)]

    def _join(self, n: int) -> None:
        rows = tuple(self._rows(n, operand) for operand in range(3))
        if len(rows[LEFT]) and len(rows[RIGHT]):
            join = builders().Join(self._tensors.steps[n], self._pattern(n), rows)
            if address := join.address(self._threads):
                self.addresses[n], self.multiplications[n] = address, join.multiplications
                self.cost += join.cost

    def _rows(self, n: int, operand: int) -> Any:
        return self._tensors.rows[self._tensors.plan.steps[n].tensors[operand]]

    def _ownership(self, n: int) -> Any:
        plan = self._tensors.plan
        is_last = plan.tensors[plan.steps[n].tensors[TARGET]].role == "vector"
        return self._tensors.ownership if is_last else None

    def _pattern(self, n: int) -> Any:
        views = self._view(n, LEFT, _I, _K), self._view(n, RIGHT, _K, _J)
        is_few = len(self._tensors.sites.symmetry.kind) <= 64  # for a bit each in one integer
        return builders().Pattern(
            self._tensors.steps[n], TARGET, _I, _J, *views, self._rows(n, TARGET), is_few
        )

    def _view(self, n: int, operand: int, first: int, second: int) -> Any:
        tensors, step = self._tensors, self._tensors.plan.steps[n]
        number, ownership = step.tensors[operand], self._ownership(n) if operand == LEFT else None
        keys = [builders().key_columns(tensors.steps[n], operand, d) for d in (first, second)]
        orders = _orders(tensors.plan.tensors[number].families, _ascending_columns(step, operand))
        key = *keys, orders, operand == TARGET, ownership
        if (view := self._views[number].get(key)) is None:
            view = builders().View(tensors.rows[number], *key)
            if self._entries + len(view) > _KEPT_ENTRIES:
                self._views.clear()
                self._entries = 0
            self._views[number][key] = view
            self._entries += len(view)
        return view

    def _drop_views(self, number: int) -> None:
        self._entries -= sum(map(len, self._views.pop(number, {}).values()))


def _has_a_row_for_each_term(tensor: Tensor) -> bool:
    """At most; so it is with one operator on each label, and no states."""
    return [letter for _, letter, _ in tensor.axes] == ["p"] * len(tensor.families)


def _ascending_columns(step: Step, operand: int) -> tuple[tuple[int, ...], ...]:
    labels = step.labels[operand]
    return tuple(tuple(labels.index(m) for m in group if m in labels) for group in step.ascending)


@cache
def _orders(families: tuple[int, ...], ascending: tuple[tuple[int, ...], ...]) -> tuple[int, ...]:
    """Each way to deal a stored row out to the columns, such that these groups of them ascend.

    A way is coded in four bits for each stored column, which name the column that gets it.
    """
    grouped = set(itertools.chain(*ascending))
    groups = [*ascending, *((c,) for c in range(len(families)) if c not in grouped)]
    ways = []
    for family in set(families):
        own = [tuple(c for c in group if families[c] == family) for group in groups]
        stored = tuple(c for c, other in enumerate(families) if other == family)
        ways.append(list(_dealt(stored, [group for group in own if group])))
    return tuple(map(sum, itertools.product(*ways)))


def _dealt(stored: tuple[int, ...], groups: list[tuple[int, ...]]) -> Iterator[int]:
    if not groups:
        yield 0
        return
    for chosen in itertools.combinations(stored, len(groups[0])):
        code = sum(column << 4 * place for column, place in zip(groups[0], chosen, strict=True))
        rest = tuple(place for place in stored if place not in chosen)
        yield from (code + other for other in _dealt(rest, groups[1:]))
