"""Finds the spaces of a kernel's vectors from the zero pattern of H."""

import itertools
from types import ModuleType

from xrcc._base.memory import require_memory
from xrcc._data.patterns import Pattern
from xrcc._data.space import Space, excited_states
from xrcc._engine.analysis.classes import class_patterns
from xrcc._engine.analysis.propagation import Analysis
from xrcc._engine.analysis.rows import Rows
from xrcc._engine.normal import Couplings, NormalOrdered
from xrcc._engine.plan import VERSION, read_plan
from xrcc._parallel.team import Team

# Passes after which a pattern that still grows is taken to come from a banded coupling.
_PATIENCE = 6


class Layout:
    """A compiled module with an operator, before anything large is allocated.

    `vectors` is the number of vectors that the caller will hold; it enters the memory estimate.
    """

    def __init__(self, module: ModuleType, operator: NormalOrdered, vectors: int) -> None:
        if module._TABLES != VERSION:
            raise ImportError("xrcc has been updated since it was imported; restart Python")
        self.module, self.operator, self.vectors = module, operator, vectors
        plan = read_plan(module._PLAN)
        self.analysis = Analysis(plan, excited_states(operator.dims), len(operator.dims))
        self.rows = Rows(operator)
        self.spaces: dict[str, Space] = {}
        self.classes = {
            rank: [a for a in plan.accesses.values() if len(a.tensor.kinds) == rank]
            for rank in {step.rank for step in plan.steps} - {0}
        }
        self._hamiltonian: dict[str, Pattern] = {}
        for rank, classes in self.classes.items():
            self._hamiltonian |= class_patterns(self.couplings(rank), classes, self.analysis.base)

    def couplings(self, rank: int) -> Couplings:
        return self.operator.couplings.get(rank, Couplings())

    def settle(self, **spaces: Space) -> "Layout":
        """Take the spaces of the vectors by letter; those of results grow as far as needed."""
        given = {
            f"{letter}{order}": pattern
            for letter, space in spaces.items()
            for order, pattern in space.patterns.items()
        }
        self.analysis.propagate(self._hamiltonian | given, self._check)
        found = self.analysis.patterns
        self.spaces = {
            letter: Space(
                space.dims,
                {k: found.get(f"{letter}{k}", pattern) for k, pattern in space.patterns.items()},
            )
            for letter, space in spaces.items()
        }
        return self

    def close(self, space: Space, team: Team) -> "Layout":
        """Grow the amplitudes' space until it holds every residual that they can give."""
        for passes in itertools.count():
            # A banded coupling adds one state in each pass, so go straight to where that ends.
            self.analysis.eager = passes >= _PATIENCE
            self.settle(t=space, w=space)
            grown = space
            for patterns in team.gather(self.spaces["w"].patterns):
                grown = grown.union(Space(space.dims, patterns))
            if grown.size == space.size:
                break
            space = grown
        return self

    def _check(self, name: str, pattern: Pattern) -> None:
        """Refuse as soon as one tensor is too large, without finishing the analysis."""
        access = self.analysis.plan.accesses[name]
        if len(pattern) and access.tensor.role == "vector":
            size = 8 * self.rows.count(access) * len(pattern)
            require_memory(size * self.vectors, "this calculation", at_least=True)
