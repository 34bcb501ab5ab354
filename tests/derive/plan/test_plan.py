import itertools
import math
from collections import defaultdict
from fractions import Fraction

import pytest

from derive.emit import explain_term
from derive.equations import canonical, class_factor, derive_residuals
from derive.method import Method
from derive.plan import factorize, plan_factored, scaling, transform, write_plan
from derive.plan.model import TARGET, Role
from derive.terms import Equations, Factor, Index, Operator, Term


def plan_of(name):
    return factorize(derive_residuals(Method.from_name(name)))


def without_deltas(factors):
    """A unit matrix turns the ket of its fragment into the bra, in the amplitudes after it."""
    units, result = set(), []
    for name, indices in factors:
        if name == "delta":
            units.update(indices)
        else:
            result.append(
                Factor(name, tuple(Index(m, ket and m not in units) for m, ket in indices))
            )
    return tuple(result)


def substituted(plan):
    """The terms that a plan computes, by putting each intermediate back where it is read."""
    writers = defaultdict(list)
    for step in plan.steps:
        writers[step.target.tensor].append(step)
    fresh = itertools.count(100)

    def read(access, names):
        """(coefficient, operators, factors, closed indices) for each summand of an operand."""
        tensor = access.tensor
        if tensor.role is Role.ONE:
            return [(Fraction(1), (), (), ())]
        if tensor.role is Role.DELTA:
            return [(Fraction(1), (), (Factor("delta", (names[access.axes[0].label],)),), ())]
        if tensor.role is Role.HAMILTONIAN:
            operators = tuple(map(Operator, tensor.kinds, (names[m] for m in access.closed)))
            return [(1 / class_factor(tensor.kinds), operators, (), ())]
        if tensor.role is Role.VECTOR:
            indices = tuple(Index(names[m], letter == "x") for m, letter in access.axes)
            return [(Fraction(1), (), (Factor("t", indices),), ())]
        if tensor.role is Role.LOCAL:
            return [part for step in writers[tensor] for part in run(step, names)]
        return [
            part
            for step in writers[tensor]
            for part in written(step, [names[m] for m in access.open])
        ]

    def run(step, names):
        weight = step.coefficient
        if step.rank:
            weight *= Fraction(len(step.orderings), math.factorial(step.rank))
        else:  # the product runs over ascending tuples of the fragments that it reaches
            weight /= math.factorial(len(set(step.right.closed) - set(step.left.open)))
        pairs = itertools.product(read(step.left, names), read(step.right, names))
        return [(weight * a[0] * b[0], a[1] + b[1], a[2] + b[2], a[3]) for a, b in pairs]

    def written(step, open_names):
        names = defaultdict(lambda: next(fresh), zip(step.target.open, open_names, strict=True))
        new = tuple(
            Index(names[m], False)
            for m in step.target.closed
            if m not in step.left.closed or step.rank
        )
        return [(c, h, t, closed + new) for c, h, t, closed in run(step, names)]

    terms = defaultdict(Fraction)
    for step in plan.steps:
        if step.target.tensor.role is Role.VECTOR:
            for coefficient, operators, factors, output in written(step, []):
                terms[canonical(Term(output, operators, without_deltas(factors)))] += coefficient
    return {term: coefficient for term, coefficient in terms.items() if coefficient}


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["xr1_ccsd", "xr2_ccs", "xr2_ccd", "xr2_ccsd", "xr2_cc6", "xr3_ccsdt", "xr4_ccsd"]
)
def test_a_plan_expands_back_to_its_equations(name):
    equations = derive_residuals(Method.from_name(name))
    assert substituted(factorize(equations)) == dict(equations.terms)


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("xr2_ccsd", "N^3 V^3 + N^2 V^4"),
        ("xr3_ccsd", "N^3 V^5"),
        ("xr4_ccsd", "N^4 V^6"),
        ("xr2_ccsdt", "N^4 V^4 + N^3 V^5"),
    ],
)
def test_scaling(name, time):
    assert scaling(plan_of(name)).time == time


def test_xr2_ccsd_is_two_matrix_products_and_one_pass_over_the_pair_blocks():
    lines = write_plan(plan_of("xr2_ccsd")).splitlines()
    assert sum(line.startswith("  N^3") for line in lines) == 2
    assert sum(line.startswith("  N^2 V^4") for line in lines) == 1


@pytest.mark.slow
@pytest.mark.parametrize("quantity", ["eom", "lambda"])
def test_a_jacobian_product_has_at_most_two_steps_for_each_of_the_residual(quantity):
    plan = plan_of("xr3_ccsdt")
    derived = transform(plan, Method((1, 2, 3), 3, quantity))
    linear = [use for use in derived.programs["apply"] if not use.repeat]
    assert len(linear) <= 2 * len(plan.steps)
    assert all((use.written == TARGET) == (quantity == "eom") for use in linear)


def test_a_term_that_is_no_diagram_is_refused():
    equations = derive_residuals(Method((1, 2)))
    term = next(term for term in equations.terms if len(term.factors) == 2)
    with pytest.raises(ValueError, match="cannot be planned"):
        factorize(Equations(equations.method, {term._replace(factors=term.factors[1:]): 1}))


def test_every_term_can_be_explained():
    equations = derive_residuals(Method((1, 2)))
    texts = [explain_term(equations, term) for term in equations.terms]
    assert all("for batch in range" in text for text in texts)
    assert sum("Cost: N^3" in text for text in texts) == 5


@pytest.mark.parametrize("factored", [False, True])
def test_no_intermediate_is_made_twice(factored):
    plan = plan_factored(Method((1, 2, 3), 3)) if factored else plan_of("xr2_ccsdt")
    sums = defaultdict(list)
    for step in (step for step in plan.steps if step.target.tensor.role is Role.GLOBAL):
        tensor = step.target.tensor
        sums[tensor].append(step._replace(target=step.target._replace(tensor=tensor.twins)))
    assert len({frozenset(own) for own in sums.values()}) == len(sums)
