"""The tensors of a plan, with the rows that they have before any step is laid out."""

import itertools
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from xrcc._base.checks import Floats, Integers
from xrcc._data.space import Space
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc._engine.plan import LEFT, TARGET, Plan, Step
from xrcc._engine.tables.compiled import add_rows, address, builders
from xrcc._engine.tables.sites import Sites
from xrcc._parallel.shares import Share


class Tensors:
    """`rows[number]` is a compiled `Rows`, and `steps` has a `StepShape` for each live step.

    `spaces` are those of the vectors, by letter. In a team they hold a member's own tuples, and
    `whole` has those of all members.
    """

    def __init__(
        self,
        plan: Plan,
        operator: NormalOrdered,
        spaces: Mapping[str, Space],
        whole: Mapping[str, Tuples],
    ) -> None:
        self.plan, self.share, self._operator = plan, Share.within(operator.team), operator
        self.is_complete = self.share.members == 1 and all(t.is_complete for t in whole.values())
        symmetry = spaces["t"].symmetry
        assert symmetry is not None and all(s.symmetry is symmetry for s in spaces.values())
        self.sites = Sites.of(symmetry, operator, plan.is_factored)
        self.catalog = self.sites.new_catalog()
        if self.share.members > 1 and any(t.role == "global" and not t.open for t in plan.tensors):
            # No member has all the terms of H that such an intermediate sums over.
            raise ValueError(
                "these equations have a term with an amplitude that shares no fragment with H,"
                " and such a term cannot be divided among ranks; run on one"
            )
        self.constants: dict[int, Floats] = {}
        sector = spaces["r"].sector if "r" in spaces else 0
        shapes = [
            builders().TensorShape(n, tensor, sector * tensor.tangent, plan.is_graded)
            for n, tensor in enumerate(plan.tensors)
        ]
        self.rows: dict[int, Any] = {
            n: builders().Rows(self.catalog, shapes[n])
            for n, tensor in enumerate(plan.tensors)
            if tensor.role not in ("local", "hamiltonian")
        }
        for n, rows in self.rows.items():
            tensor = plan.tensors[n]
            if tensor.role == "vector":
                self._add_vector(
                    rows, len(tensor.families), spaces[tensor.name[0]], whole[tensor.name[0]]
                )
            elif tensor.role != "global":
                sites, offsets, self.constants[n] = self.sites.given(tensor)
                add_rows(rows, sites, offsets)
                rows.size, rows.takes_claims = len(self.constants[n]), False
            rows.is_given, rows.takes_rows = tensor.role != "global", tensor.role == "global"
        self.steps = {
            n: builders().StepShape(tuple(shapes[k] for k in step.tensors), step)
            for n, step in self._live_steps()
        }

    @cached_property
    def ownership(self) -> Any:
        """Which member does the last step of a term; None if there is only one."""
        if self.share.members == 1:
            return None
        count = len(self._operator.dims)
        is_mine = self.share.owns(np.arange(count)[:, None], count).astype(np.int32)
        return builders().Ownership(is_mine, address(is_mine))

    @cached_property
    def coupled(self) -> list[Any]:
        """By length: an `Index` of the tuples of fragments, and of stacks, within a term of H."""
        terms: list[Integers] = [*self.sites.of_groups]
        terms += [self.sites.owner[sites] for sites in terms]
        for blocks in () if self.plan.is_factored else self._operator.blocks.values():
            terms += [np.vstack([tuples for tuples, _ in blocks])] if blocks else []
        longest = max((self.plan.tensors[n].open for n in self.rows), default=0)
        indices = [builders().Index(length) for length in range(longest + 1)]
        for tuples, length in itertools.product(terms, range(2, longest + 1)):
            for kept in itertools.combinations(range(tuples.shape[1]), length):
                keys = np.ascontiguousarray(tuples[:, kept], np.int32)
                indices[length].add_all(address(keys), len(keys), len(self.sites.owner))
        return indices

    def release(self) -> None:
        """Free what only the making of the tables needed."""
        self.catalog.finish()
        self.rows = dict.fromkeys(self.rows)
        vars(self).pop("coupled", None)

    def _add_vector(self, rows: Any, order: int, space: Space, whole: Tuples) -> None:
        if not order:  # the energy, which has no part in another sector
            add_rows(rows, np.zeros((1, 0), np.int64), np.zeros(1, np.int64))
            rows.size = 1
        elif self.share.members > 1:  # rows get their room as the steps claim them
            add_rows(rows, whole.of(order))
            return
        else:
            first = space.start(order)
            for part in (part for part in space.parts if part.order == order):
                add_rows(rows, part.tuples, np.arange(part.start, part.stop, part.width) - first)
            rows.size = space.start(order + 1) - first
        rows.takes_claims = False

    def _live_steps(self) -> list[tuple[int, Step]]:
        """Those whose factors can be non-zero, and whose result is used."""
        tensors = self.plan.tensors
        filled = {n for n, rows in self.rows.items() if len(rows)}
        needed = {n for n in filled if tensors[n].role == "vector"}
        filled |= {
            n
            for n, tensor in enumerate(tensors)
            if tensor.role == "hamiltonian" and self._operator.blocks.get(len(tensor.families))
        }
        possible = []
        for n, step in enumerate(self.plan.steps):
            if filled.issuperset(step.tensors[LEFT:]):
                filled.add(step.tensors[TARGET])
                possible.append((n, step))
        live = []
        for n, step in reversed(possible):
            if step.tensors[TARGET] in needed:
                needed.update(step.tensors[LEFT:])
                live.append((n, step))
        return live[::-1]
