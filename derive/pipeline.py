"""The pipeline: algebra, equations, plan, source."""

from pathlib import Path

from derive.emit import render_kernel
from derive.equations import derive_equations, derive_residuals, differentiate
from derive.method import Method
from derive.plan import Plan, factorize, plan_edited, plan_factored, transform, write_plan
from derive.terms import Equations
from derive.text import read, write
from derive.twin import render_twin
from derive.variant import Variant


def generate(method: Method, edited: Equations | None = None, name: str = "") -> dict[str, str]:
    """The files of one method by name: from the commutator, or from `edited` residual equations."""
    equations = differentiate(edited, method) if edited else derive_equations(method)
    blocks, factors = (make_plan(Variant(method, factored), edited) for factored in (False, True))
    return {
        "equations.txt": write(equations),
        "plan.txt": write_plan(blocks, factors),
        f"{name or method.name}.pyx": render_kernel(blocks),
        f"{name or method.name}_factored.pyx": render_kernel(factors),
        "twin.py": render_twin(equations),
    }


def module_source(name: str, edited: Path) -> str:
    """The Cython of one compiled module; if it is for edited equations, those are in this file."""
    variant = Variant.from_name(name)
    return render_kernel(make_plan(variant, read(edited) if variant.edited else None))


def make_plan(variant: Variant, edited: Equations | None = None) -> Plan:
    """The plan of the residual, and from it that of the method's quantity."""
    if not variant.factored:
        residual = factorize(edited or derive_residuals(variant.method, variant.lower))
    elif edited:
        residual = plan_edited(edited, variant.sizes)
    else:
        residual = plan_factored(variant.method, variant.sizes, variant.lower)
    return transform(residual, variant.method, edited is not None, variant.lower)
