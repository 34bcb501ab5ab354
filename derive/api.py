"""The public face of the generator. It hides the term type, which is free to change."""

import operator
import os
from collections.abc import Iterator
from typing import Self

import sympy

from derive import text
from derive.equations import derive_equations
from derive.export import latex, symbolic
from derive.method import Method
from derive.notation import class_of, parse_class
from derive.review import diff, verify
from derive.terms import Equations


class EquationSet:
    """Immutable XR-CC equations, made by `derive`, `parse` or `read`.

    `str` gives the text of equations.txt, `len` the number of terms, and iteration each term as a
    line of that format. Two sets are equal if they have the same terms and coefficients.
    """

    def __init__(self, equations: Equations, /) -> None:
        if not isinstance(equations, Equations):
            raise TypeError("make an EquationSet with EquationSet.derive, .parse or .read")
        self._equations = equations

    @classmethod
    def derive(cls, order: str | int = "SD", *, rank: int = 2, quantity: str = "residual") -> Self:
        """The equations of a method; `quantity` may also be "eom", "lambda" or "density"."""
        return cls(derive_equations(Method.from_order(order, operator.index(rank), quantity)))

    @classmethod
    def parse(cls, source: str) -> Self:
        """The equations in a text. A mistake raises ValueError, with its line and column."""
        return cls(text.parse(source))

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Self:
        """The equations in a file."""
        return cls(text.read(path))

    @property
    def method(self) -> str:
        """Such as "XR2-CCSD"."""
        return self._equations.method.title

    def select(self, *, excitation: int | None = None, hamiltonian: str | None = None) -> Self:
        """The terms of one excitation rank (0: energy, densities), or of one class like "fo d"."""
        kinds = None if hamiltonian is None else parse_class(hamiltonian)
        rank = None if excitation is None else operator.index(excitation)
        terms = {
            term: coefficient
            for term, coefficient in self._equations.terms.items()
            if rank in (None, len(term.output)) and kinds in (None, class_of(term))
        }
        return type(self)(Equations(self._equations.method, terms))

    def diff(self, other: "EquationSet", *, markdown: bool = False) -> str:
        """The report of `python -m derive diff`, from these equations to the other ones."""
        if not isinstance(other, EquationSet):
            raise TypeError(f"diff needs another EquationSet, not {type(other).__name__}")
        old, new = diff.Side("old", self._equations), diff.Side("new", other._equations)
        changes = diff.compare(old.equations, new.equations)
        return (diff.as_markdown if markdown else diff.as_text)(old, new, changes)

    def verify(self) -> list[str]:
        """One line for each equation and Hamiltonian class that disagrees with brute force.

        After those comes one line for each equation that is absent or lacks whole classes.
        """
        checks = verify.verify(self._equations)
        return verify.mistakes(checks) + verify.omissions(checks)

    def to_latex(self) -> str:
        """A whole LaTeX document."""
        return latex.document(self._equations)

    def to_sympy(self, *, fermions: bool = False) -> dict[sympy.Expr, sympy.Expr]:
        """Each left side and its terms, before the sum over permutations.

        With `fermions` the terms have their signs, in which p[m, u] is the parity of a state.

        Every sum is explicit, from 0 to N - 1 for fragments and to V - 1 for excited states. A
        tensor has its fragments first and then its states, bras before kets, and H is named for its
        class: `H[u1 o2 | o1 x2]` is `H_e_d[m1, m2, u1, x2]`.
        """
        return symbolic.to_sympy(self._equations, fermions)

    def __iter__(self) -> Iterator[str]:
        quantity = self._equations.method.quantity
        return (text.format_equation(*item, quantity) for item in self._equations.terms.items())

    def __len__(self) -> int:
        return len(self._equations.terms)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, EquationSet):
            return NotImplemented
        return not diff.compare(self._equations, other._equations)

    def __hash__(self) -> int:
        return hash(frozenset(self._equations.terms.items()))

    def __str__(self) -> str:
        return text.write(self._equations)

    def __repr__(self) -> str:
        return f"<EquationSet: {len(self)} terms of {self.method}>"

    def _repr_latex_(self) -> str:
        return latex.display(self._equations)
