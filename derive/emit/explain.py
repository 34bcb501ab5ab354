"""How one term is computed."""

import textwrap

from derive.emit.cython import lower
from derive.plan import factorize, scaling
from derive.plan.cost import time
from derive.plan.text import formula
from derive.terms import Equations, Term

_SWEEP = """\
for each batch of four {rank}-fragment blocks that H has:      # threads; absent blocks skipped
    for each of the {orderings} ordering(s) of their fragments:
        for each group of states that are not zero, and i, j, k in it:      # vector lanes
{lines}"""

_PRODUCTS = """\
for each block of coupled fragments, and each group of states that are not zero:      # threads
    pack two matrices, multiply them, and add the result to its ascending tuples:
{lines}"""


def explain_term(equations: Equations, term: Term) -> str:
    """The contraction order, cost and loop nests of a term of the residual, taken alone."""
    plan = factorize(Equations(equations.method, {term: equations.terms[term]}))
    order = [
        f"  {time(plan.steps[use.step])!s:8} {formula(plan, use)}" for use in plan.programs["apply"]
    ]
    nests = [
        (_SWEEP if stage.rank else _PRODUCTS).format(
            rank=stage.rank,
            orderings=stage.orderings,
            lines="\n".join(" " * (12 if stage.rank else 8) + line.formula for line in stage.lines),
        )
        for stage in lower(plan, "apply").stages
    ]
    return "\n".join(
        [
            "Contraction order, in the notation of plan.txt:",
            *order,
            f"Cost: {scaling(plan).time}. In the kernel, terms that end alike share those steps.",
            "Loop nest:",
            textwrap.indent("\n".join(nests), "  "),
        ]
    )
