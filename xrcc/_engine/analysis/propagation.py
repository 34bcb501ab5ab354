"""Carries the zero pattern of H through a plan, to find what is worth storing and computing."""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

from xrcc._data.patterns import Pattern
from xrcc._engine.analysis.joins import Join, join
from xrcc._engine.plan import Plan, Step

_EVERY = -1  # as a set of orderings


class Analysis:
    """The pattern of each tensor, the join of each step, and the orderings that run it.

    Equal patterns are made one object, so that repeated passes and steps of the same shape
    reuse their joins and tables.
    """

    def __init__(self, plan: Plan, base: int, fragments: int) -> None:
        self.plan = plan
        self.base = base
        self.patterns: dict[str, Pattern] = {}
        self.joins: list[Join] = []
        self.active: list[int] = []
        self.eager = False  # see `join`
        self._fragments = fragments
        diagonal = Pattern(base, 2, np.arange(base) * (base + 1))
        self._constants = {"1": Pattern.full(base, 0), "delta": diagonal}
        self._known: dict[tuple[int, bytes], Pattern] = {}
        self._joins: dict[tuple[object, ...], Join] = {}
        self._unions: dict[tuple[object, ...], Pattern] = {}
        self._slots: dict[tuple[object, ...], NDArray[np.int32]] = {}

    def propagate(
        self, given: Mapping[str, Pattern], check: Callable[[str, Pattern], None]
    ) -> None:
        """Start from the patterns of H and the input vectors; an output's is only added to."""
        self.patterns, self.joins = {}, []
        given = {**given, **self._constants}
        sources: dict[str, list[Join]] = defaultdict(list)

        def pattern(name: str) -> Pattern:
            if name not in self.patterns:
                self.patterns[name] = self._union(name, given.get(name), sources[name])
                check(name, self.patterns[name])
            return self.patterns[name]

        for step in self.plan.steps:
            target, left, right = (access.tensor.name for access in step.operands)
            self.joins.append(self._join(step, pattern(left), pattern(right)))
            sources[target].append(self.joins[-1])
        for name in self.plan.accesses:
            pattern(name)
        self._forget()
        self._find_active()

    def slots(self, step: int, operand: int, axes: tuple[int, ...]) -> NDArray[np.int32]:
        """The slot of each entry of a step's operand, stored with its axes in this order."""
        tensor = self.plan.steps[step].operands[operand].tensor
        if tensor.role == "delta":  # every element is read from the tensor "1"
            return np.ones(len(self.joins[step].keys[operand]), np.int32)
        pattern = self.patterns[tensor.name]
        key = (self.joins[step], operand, pattern, axes)
        if key not in self._slots:
            plain = tuple(range(len(axes)))
            if axes == plain:
                self._slots[key] = pattern.slots(self.joins[step].keys[operand])
            else:
                self._slots[key] = self._exchange(pattern, axes)[self.slots(step, operand, plain)]
        return self._slots[key]

    def _exchange(self, pattern: Pattern, axes: tuple[int, ...]) -> NDArray[np.int32]:
        if (pattern, axes) not in self._slots:
            slots = pattern.slots(pattern.transposed_keys(axes))
            self._slots[pattern, axes] = np.concatenate([np.zeros(1, np.int32), slots])
        return self._slots[pattern, axes]

    def _union(self, name: str, given: Pattern | None, joins: list[Join]) -> Pattern:
        access = self.plan.accesses[name]
        pattern = Pattern.empty(self.base, len(access.indices))
        if len(access.closed) > self._fragments:
            given, joins = None, []
        joins = [j for j in dict.fromkeys(joins) if j.work]
        exchangeable = tuple(access.exchangeable())
        key = (pattern.axes, given, exchangeable, *joins)
        if key not in self._unions:
            pattern = pattern if given is None else given
            if joins:
                pattern = pattern.union(j.keys[0] for j in joins).symmetrized(exchangeable)
            content = (pattern.axes, pattern.keys.tobytes())
            self._unions[key] = self._known.setdefault(content, pattern)
        return self._unions[key]

    def _join(self, step: Step, left: Pattern, right: Pattern) -> Join:
        number: dict[int, int] = {}
        c, a, b = (
            tuple(number.setdefault(x, len(number)) for x in access.indices)
            for access in step.operands
        )
        key = (left, right, c, a, b, self.eager)
        if key not in self._joins:
            self._joins[key] = join(left, right, (c, a, b), self.eager)
        return self._joins[key]

    def _forget(self) -> None:
        """Drop what only earlier passes used."""
        used = {*self.joins, *self.patterns.values()}
        self._joins = {key: value for key, value in self._joins.items() if value in used}
        self._known = {key: value for key, value in self._known.items() if value in used}
        self._unions = {
            key: value for key, value in self._unions.items() if used >= {value, *key[3:]}
        }

    def _find_active(self) -> None:
        """A step runs where both factors can be non-zero and something reads its result."""
        filled: dict[str, int] = defaultdict(int)
        self.active = []
        for step, states in zip(self.plan.steps, self.joins, strict=True):
            target, *factors = (access.tensor for access in step.operands)
            orderings = step.orderings if states.work and len(self.patterns[target.name]) else 0
            for tensor in factors:
                if tensor.role in ("local", "global"):
                    orderings &= filled[tensor.name]
            filled[target.name] |= orderings if target.role == "local" else _EVERY * bool(orderings)
            self.active.append(orderings)
        needed: dict[str, int] = defaultdict(int)
        for n, step in reversed(list(enumerate(self.plan.steps))):
            target, *factors = (access.tensor for access in step.operands)
            if target.role != "vector":
                self.active[n] &= needed[target.name]
            for tensor in factors:
                local = tensor.role == "local"
                needed[tensor.name] |= self.active[n] if local else _EVERY * bool(self.active[n])
