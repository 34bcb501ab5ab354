"""How one term is computed."""

import textwrap

from derive.emit.cython import lower
from derive.plan import factorize, scaling, transform
from derive.plan.cost import time
from derive.plan.text import formula
from derive.rendering import render
from derive.terms import Equations, Term


def explain_term(equations: Equations, term: Term) -> str:
    """The contraction order, cost and loop nests of a term of the residual, taken alone."""
    alone = Equations(equations.method, {term: equations.terms[term]})
    plan = transform(factorize(alone), equations.method)
    order = [
        f"  {time(plan.steps[use.step])!s:8} {formula(plan, use)}" for use in plan.programs["apply"]
    ]
    nests = (render("cython/section.pyx.jinja", section=s) for s in lower(plan)["apply"])
    return "\n".join(
        [
            "Contraction order, in the notation of plan.txt:",
            *order,
            f"Cost: {scaling(plan).time}. In the kernel, terms that end alike share those steps.",
            "Loop nest:",
            textwrap.indent("".join(nests).strip(), "  "),
        ]
    )
