"""The names that a reader sees, shared by the text, LaTeX and sympy forms of a term.

Fragments are numbered from 1, those on the left of the equation first. On a fragment, o is the
reference, u and v are states on the left, x is summed into a ket of H, and w is any other sum.
"""

import itertools
from fractions import Fraction
from typing import NamedTuple

from derive.terms import Equations, Index, Kind, Term, element_indices

OUTPUT_NAMES = {"residual": "omega", "eom": "sigma", "lambda": "lambda", "density": "gamma"}

Class = tuple[Kind, ...]


class State(NamedTuple):
    """An index in print, such as the x3 of fragment 3."""

    fragment: int
    letter: str


class Tensor(NamedTuple):
    """A tensor in print. Only H and the density have kets, in columns under their bras."""

    name: str
    states: tuple[State, ...]
    kets: tuple[State, ...] = ()


def class_of(term: Term) -> Class:
    """The kinds of the term's Hamiltonian element."""
    return tuple(operator.kind for operator in term.hamiltonian)


def class_name(kinds: Class) -> str:
    """Such as "e fo d"."""
    return " ".join(kind.name.lower() for kind in kinds)


def sign_rule(quantity: str) -> str:
    """How a term gets its sign with fermions, as a paragraph for the head of a listing."""
    pairs = (
        "the ket of H first" if quantity in ("residual", "eom") else "that of l or H's ket first"
    )
    rest = {
        "residual": "and put the others in the order of the left side",
        "lambda": "and put the others in the reverse order of the left side",
        "density": "with the left side written in place of H, so that every index has a partner",
    }
    return (
        "With fermions, a state is odd if its number of fermions differs from that of its"
        " fragment's reference by an odd number. Write the excited states of a term in a row, those"
        " of H as bra and ket of its first column, then of its second, and so on"
        + (", and those of l in reverse and first" if quantity in ("lambda", "density") else "")
        + f". Move each summed index next to its partner, {pairs},"
        f" {rest.get(quantity, rest['residual'])}. Each exchange of two odd indices gives -1, as it"
        " does in the symmetry of a tensor and in the sum over permutations."
    )


def parse_class(name: str) -> Class:
    """The class that "e fo d" names, in any order."""
    words = name.upper().replace(",", " ").split()
    if not words or set(words) - set(Kind.__members__):
        raise ValueError(f"{name!r} is not a Hamiltonian class: use e, fo, fv and d, as in 'fo d'")
    return tuple(sorted(Kind[word] for word in words))


def element(name: str, kinds: Class) -> Tensor:
    """A Hamiltonian element or a density with all its indices open."""
    return Tensor(
        name,
        tuple(State(n, "u" if kind.has_bra else "o") for n, kind in enumerate(kinds, 1)),
        tuple(State(n, "v" if kind.has_ket else "o") for n, kind in enumerate(kinds, 1)),
    )


def heading(term: Term, quantity: str) -> Tensor:
    """The left side of the equation that the term belongs to."""
    if quantity == "density":
        return element(OUTPUT_NAMES[quantity], class_of(term))
    states = tuple(State(n + 1, "u") for n in range(len(term.output)))
    return Tensor(OUTPUT_NAMES[quantity], states)


def spell(term: Term, quantity: str) -> list[Tensor]:
    """The tensors on the right side, the Hamiltonian element first."""
    density = quantity == "density"
    opened = element_indices(term.hamiltonian) if density else term.output
    labels = itertools.chain(
        (index.fragment for index in term.output),
        (operator.fragment for operator in term.hamiltonian),
        (index.fragment for factor in term.factors for index in factor.indices),
    )
    numbers = {label: n for n, label in enumerate(dict.fromkeys(labels), 1)}

    def state(index: Index, excited: bool = True) -> State:
        letters = ("uv" if density else "uu") if index in opened else "wx"
        return State(numbers[index.fragment], letters[index.ket] if excited else "o")

    bras = tuple(state(Index(m, False), kind.has_bra) for kind, m in term.hamiltonian)
    kets = tuple(state(Index(m, True), kind.has_ket) for kind, m in term.hamiltonian)
    factors = [Tensor(name, tuple(sorted(map(state, indices)))) for name, indices in term.factors]
    return factors if density else [Tensor("H", bras, kets), *factors]


def grouped(equations: Equations) -> dict[Tensor, dict[Class, dict[Term, Fraction]]]:
    """The terms by left side, then by Hamiltonian class."""
    groups: dict[Tensor, dict[Class, dict[Term, Fraction]]] = {}
    for term, coefficient in equations.terms.items():
        classes = groups.setdefault(heading(term, equations.method.quantity), {})
        classes.setdefault(class_of(term), {})[term] = coefficient
    return groups
