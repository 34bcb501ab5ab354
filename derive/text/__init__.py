"""The text form of equations, equations.txt."""

from derive.text.parser import parse, read
from derive.text.tokens import ParseError
from derive.text.writer import format_equation, format_tensor, format_term, write

__all__ = [
    "ParseError",
    "format_equation",
    "format_tensor",
    "format_term",
    "parse",
    "read",
    "write",
]
