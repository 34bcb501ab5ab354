"""Equations to a plan: binary contractions with shared intermediates, lifetimes and cost."""

from derive.plan.cost import scaling
from derive.plan.factored import plan_edited, plan_factored
from derive.plan.factorize import factorize
from derive.plan.model import Plan
from derive.plan.response import transform
from derive.plan.text import write_plan

__all__ = [
    "Plan",
    "factorize",
    "plan_edited",
    "plan_factored",
    "scaling",
    "transform",
    "write_plan",
]
