"""The pipeline: algebra, equations, plan, source."""

import dataclasses

from derive.emit import render_kernel
from derive.equations import derive_equations, derive_residuals
from derive.method import Method
from derive.plan import factorize, transform, write_plan
from derive.text import write
from derive.twin import render_twin


def generate(method: Method) -> dict[str, str]:
    """The files of one method, by name."""
    equations = derive_equations(method)
    residuals = derive_residuals(dataclasses.replace(method, quantity="residual"))
    plan = transform(factorize(residuals), method.quantity)
    return {
        "equations.txt": write(equations),
        "plan.txt": write_plan(plan),
        f"{method.name}.pyx": render_kernel(plan),
        "twin.py": render_twin(equations),
    }
