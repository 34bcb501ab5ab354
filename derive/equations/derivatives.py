"""Excited states and properties need no new algebra: they differentiate the residuals.

With L = E + l . omega, "eom" is the derivative of E and omega along r, "lambda" is dL/dt, and
"density" is dL/dH. As for a residual, each result is the sum of its terms over all permutations of
its open indices. A density term keeps its Hamiltonian element, which names what is open.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

from derive.equations.canonical import canonical, collect
from derive.equations.residuals import derive_residuals
from derive.method import Method
from derive.progress import mixed, tracked
from derive.terms import Equations, Factor, Term


def derive_equations(method: Method) -> Equations:
    """The equations of the method's quantity."""
    return differentiate(derive_residuals(method), method)


def differentiate(residuals: Equations, method: Method) -> Equations:
    """The equations of the method's quantity that follow from these residuals."""
    if method.quantity == "residual":
        return residuals
    derivative = _DERIVATIVES[method.quantity]
    sources = tracked(mixed(residuals.terms.items()), f"the terms of {method.title}")
    terms = (
        (new, c)
        for term, c in sources
        for new in derivative(term)
        if all(len(factor.indices) != method.further for factor in new.factors)
    )
    return Equations(method, collect(terms))


def integrate(equations: Equations) -> Equations:
    """Residuals of which these equations are the derivative. Their constant terms are unknown."""
    method = equations.method
    if method.quantity == "residual":
        return equations
    shares = []
    for term, coefficient in equations.terms.items():
        source = source_term(term, method.quantity)
        # A term has a derivative by each amplitude; beside one that is zero, by that one only.
        has_zero = any(len(factor.indices) == method.further for factor in source.factors)
        count = 1 if has_zero or method.quantity == "density" else len(source.factors)
        shares.append((source, coefficient / count))
    residuals = Equations(replace(method, quantity="residual"), collect(shares))
    if differentiate(residuals, method).terms != equations.terms:
        raise ValueError(
            f"these {method.quantity} equations are not the derivative of any residual, so no"
            f" amplitudes go with them; edit the residual, and ask for --quantity {method.quantity}"
        )
    return residuals


def source_term(term: Term, quantity: str) -> Term:
    """The residual term of which this is a derivative."""
    if quantity == "residual":
        return term
    output = next((f.indices for f in term.factors if f.name == "l"), ())
    factors = [Factor("t", f.indices) for f in term.factors if f.name != "l"]
    if quantity == "lambda":
        factors.append(Factor("t", term.output))
    return canonical(
        Term(term.output if quantity == "eom" else output, term.hamiltonian, tuple(factors))
    )


def _along_right_vector(term: Term) -> Iterator[Term]:
    for amplitude, others in _each_amplitude(term):
        yield term._replace(factors=(Factor("r", amplitude.indices), *others))


def _by_amplitudes(term: Term) -> Iterator[Term]:
    for amplitude, others in _each_amplitude(term):
        yield Term(amplitude.indices, term.hamiltonian, _left_vector(term) + others)


def _by_hamiltonian(term: Term) -> Iterator[Term]:
    yield Term((), term.hamiltonian, _left_vector(term) + term.factors)


def _left_vector(term: Term) -> tuple[Factor, ...]:
    """The factor l of l . omega.

    l is symmetric and zero on coincident fragments. So an unrestricted sum with it equals the sum
    over permutations, on distinct fragments, that defines omega.
    """
    return (Factor("l", term.output),) if term.output else ()


def _each_amplitude(term: Term) -> Iterator[tuple[Factor, tuple[Factor, ...]]]:
    for n, factor in enumerate(term.factors):
        yield factor, term.factors[:n] + term.factors[n + 1 :]


_DERIVATIVES: dict[str, Callable[[Term], Iterator[Term]]] = {
    "eom": _along_right_vector,
    "lambda": _by_amplitudes,
    "density": _by_hamiltonian,
}
