"""From a plan to Cython source."""

import math
from fractions import Fraction
from typing import NamedTuple

from derive.emit.description import describe
from derive.method import module_name
from derive.plan import Plan, scaling
from derive.plan.text import formula, stages
from derive.rendering import render

# Compilers take time that grows faster than the length of a function.
_LONGEST = 200


class Line(NamedTuple):
    """One call of a nest, under the contraction that it computes; `number` finds its table."""

    formula: str
    coefficient: str
    number: int


class Section(NamedTuple):
    """A sweep, which is stage number `first`, or a run of products, which are a stage each."""

    rank: int
    orderings: int
    first: int
    lines: list[Line]

    @property
    def parts(self) -> list[list[Line]]:
        return [self.lines[n : n + _LONGEST] for n in range(0, len(self.lines), _LONGEST)]


class Program(NamedTuple):
    name: str
    stages: list[Section]


def render_kernel(plan: Plan) -> str:
    """The source of the compiled module."""
    return render(
        "cython/kernel.pyx.jinja",
        method=plan.method,
        name=module_name(plan.method, plan.factored),
        factored=plan.factored,
        scaling=scaling(plan),
        programs=[lower(plan, name) for name in plan.programs],
        description=describe(plan),
    )


def render_shared(name: str) -> str:
    """The source of one of the modules that all kernels share."""
    return render(f"cython/{name}/module.pyx.jinja")


def lower(plan: Plan, program: str) -> Program:
    """One program as the calls that the templates print."""
    sections, first = [], 0
    for rank, uses in stages(plan, program):
        lines = [
            Line(formula(plan, use), _number(plan.steps[use.step].coefficient), n)
            for n, use in enumerate(uses, 0 if rank else first)
        ]
        sections.append(Section(rank, math.factorial(rank), first, lines))
        first += 1 if rank else len(uses)
    return Program(program, sections)


def _number(value: Fraction) -> str:
    return f"{value.numerator}.0" + (f" / {value.denominator}" if value.denominator > 1 else "")
