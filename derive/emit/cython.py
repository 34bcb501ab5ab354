"""From a plan to Cython source."""

import math
from typing import NamedTuple

from derive.emit.description import describe
from derive.emit.nests import Nest, comment, nest_of
from derive.plan import Plan, scaling
from derive.plan.text import Stage, stages
from derive.rendering import render

# A nest takes about 15 ms to compile. Past so many in a kernel, the steps of its longest stages
# share one nest for each shape.
_MOST_NESTS = 140
# Compilers take time that grows faster than the length of a function, so calls come in parts.
_LONGEST = 200


class Line(NamedTuple):
    """One step under its formula; `number` finds its table."""

    comment: str
    nest: Nest
    number: int


class Section(NamedTuple):
    """A sweep, which is stage number `first`, or a run of products, which are a stage each."""

    name: str
    rank: int
    first: int
    lines: list[Line]
    shares_nests: bool

    @property
    def orderings(self) -> int:
        return math.factorial(self.rank)

    @property
    def parts(self) -> list[list[Line]]:
        return [self.lines[n : n + _LONGEST] for n in range(0, len(self.lines), _LONGEST)]

    @property
    def tensors(self) -> list[str]:
        return sorted({operand.name for line in self.lines for operand in line.nest.operands})

    @property
    def indices(self) -> list[str]:
        return sorted({loop.name for line in self.lines for loop in line.nest.loops})


def render_kernel(plan: Plan) -> str:
    """The source of the compiled module."""
    programs = lower(plan)
    shared = {
        (bool(section.rank), line.nest.shape_name): line.nest.shape()
        for sections in programs.values()
        for section in sections
        for line in section.lines * section.shares_nests
    }
    return render(
        "cython/kernel.pyx.jinja",
        plan=plan,
        scaling=scaling(plan),
        programs=programs,
        shared=sorted(shared.items()),
        description=describe(plan),
    )


def lower(plan: Plan) -> dict[str, list[Section]]:
    """Each program as the nests that the templates print."""
    found = {program: stages(plan, program) for program in plan.programs}
    own: set[Stage] = set()
    for stage in sorted((s for some in found.values() for s in some), key=lambda s: len(s.uses)):
        if sum(len(s.uses) for s in (*own, stage)) <= _MOST_NESTS:
            own.add(stage)
    programs: dict[str, list[Section]] = {program: [] for program in found}
    for program, sections in programs.items():
        first = 0
        for stage in found[program]:
            lines = [
                Line(comment(plan, use), nest_of(plan, use), n)
                for n, use in enumerate(stage.uses, 0 if stage.rank else first)
            ]
            name = f"{program}_sweep_{stage.rank}" if stage.rank else f"{program}_product"
            sections.append(Section(name, stage.rank, first, lines, stage not in own))
            first += 1 if stage.rank else len(lines)
    return programs
