"""From a plan to Cython source."""

import math
from fractions import Fraction
from typing import NamedTuple

from derive.emit.description import describe
from derive.plan import Plan, scaling
from derive.plan.text import formula, stages
from derive.rendering import render


class Line(NamedTuple):
    """One call of a shared nest, under the contraction that it computes."""

    formula: str
    coefficient: str


class Section(NamedTuple):
    """A sweep or a run of products; `first` numbers its first table."""

    rank: int
    orderings: int
    first: int
    lines: list[Line]


class Program(NamedTuple):
    name: str
    stages: list[Section]


def render_kernel(plan: Plan) -> str:
    """The source of the compiled module."""
    return render(
        "cython/kernel.pyx.jinja",
        method=plan.method,
        scaling=scaling(plan),
        programs=[lower(plan, name) for name in plan.programs],
        has_products=any(step.rank == 0 for step in plan.steps),
        description=describe(plan),
    )


def lower(plan: Plan, program: str) -> Program:
    """One program as the calls that the templates print."""
    sections, first = [], 0
    for rank, uses in stages(plan, program):
        lines = [
            Line(formula(plan, use), _number(plan.steps[use.step].coefficient)) for use in uses
        ]
        sections.append(Section(rank, math.factorial(rank), first, lines))
        first += 1 if rank else len(uses)
    return Program(program, sections)


def _number(value: Fraction) -> str:
    return f"{value.numerator}.0" + (f" / {value.denominator}" if value.denominator > 1 else "")
