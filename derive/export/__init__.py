"""Equations in the notation of other programs: LaTeX and sympy."""
