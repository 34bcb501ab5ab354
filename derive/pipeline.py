"""The pipeline: algebra, equations, plan, source."""

import dataclasses

from derive.emit import render_kernel, render_shared
from derive.equations import derive_equations, derive_residuals
from derive.method import SHARED_MODULES, Method, module_name, parse_module
from derive.plan import Plan, factorize, plan_factored, transform, write_plan
from derive.text import write
from derive.twin import render_twin


def generate(method: Method) -> dict[str, str]:
    """The files of one method, by name."""
    equations = derive_equations(method)
    # A density is a derivative by the blocks, whatever form H has.
    forms = [False] if method.quantity == "density" else [False, True]
    plans = [_plan(method, factored) for factored in forms]
    return {
        "equations.txt": write(equations),
        "plan.txt": write_plan(*plans),
        **{f"{module_name(method, plan.factored)}.pyx": render_kernel(plan) for plan in plans},
        "twin.py": render_twin(equations),
    }


def generate_shared() -> dict[str, str]:
    """The files that all methods share."""
    return {f"{name}.pyx": render_shared(name) for name in SHARED_MODULES}


def module_source(name: str) -> str:
    """The Cython of one compiled module."""
    if name in SHARED_MODULES:
        return render_shared(name)
    return render_kernel(_plan(*parse_module(name)))


def _plan(method: Method, factored: bool) -> Plan:
    residual = dataclasses.replace(method, quantity="residual")
    plan = plan_factored(residual) if factored else factorize(derive_residuals(residual))
    return transform(plan, method.quantity)
