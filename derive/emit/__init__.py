"""A plan to loop nests."""

from derive.emit.cython import render_kernel
from derive.emit.explain import explain_term

__all__ = ["explain_term", "render_kernel"]
