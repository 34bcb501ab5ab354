"""Canonical terms with exact coefficients, for any order and rank."""

from derive.equations.canonical import canonical, collect
from derive.equations.classes import class_factor, hamiltonian_classes
from derive.equations.derivatives import derive_equations, differentiate, integrate
from derive.equations.residuals import derive_residuals
from derive.equations.signs import term_sign

__all__ = [
    "canonical",
    "class_factor",
    "collect",
    "derive_equations",
    "derive_residuals",
    "differentiate",
    "hamiltonian_classes",
    "integrate",
    "term_sign",
]
