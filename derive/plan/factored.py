"""The plan for a Hamiltonian in factors: core[p q ...] g[p] g[q] ..., never multiplied out."""

import math
from collections.abc import Mapping
from fractions import Fraction

from derive.equations import class_factor, collect, hamiltonian_classes
from derive.equations.residuals import residual_terms
from derive.method import Method
from derive.plan.dressing import Dressing
from derive.plan.model import Access, Plan, twin_groups
from derive.plan.moves import FACTOR_COSTS, Costs
from derive.plan.products import Products
from derive.plan.remainders import Reach, Remainder, settle, twins
from derive.progress import tracked
from derive.terms import Equations, Kind, Term
from derive.variant import Sizes

# Large fragments have about five sectors. Those save five times more products than elements.
_MOVING = 5 * FACTOR_COSTS.moving


def plan_factored(method: Method, sizes: Sizes | None = None, lower: bool = False) -> Plan:
    """The singles and f_oo are folded into the operators, and leave the equations."""
    classes = [kinds for kinds in hamiltonian_classes(method.rank) if Kind.FO not in kinds]
    terms = collect(
        (term, coefficient)
        for term, coefficient in residual_terms(method, classes, lower)
        if all(len(factor.indices) > 1 for factor in term.factors)
    )
    return _plan(method, terms, Dressing(method.rank, has_singles=1 in method.orders), sizes)


def plan_edited(equations: Equations, sizes: Sizes | None = None) -> Plan:
    """Folding holds for the whole equations only, so edited ones are planned term by term."""
    method = equations.method
    return _plan(method, equations.terms, Dressing(method.rank, is_bare=True), sizes)


def _plan(
    method: Method, terms: Mapping[Term, Fraction], dressing: Dressing, sizes: Sizes | None
) -> Plan:
    """Each term starts from a core, and takes in its operators and amplitudes one by one."""
    products = Products(Costs(*sizes, _MOVING) if sizes else FACTOR_COSTS, dressing)
    # Terms with flat operators first, so that those with a delta can join their intermediates.
    ordered = sorted(terms, key=lambda term: sum(g.kind is Kind.D for g in term.hamiltonian))
    for term in tracked(ordered, f"planning {method.title} with H in factors"):
        remainder = settle(_remainder(term)).remainder
        core = dressing.core(len(term.hamiltonian))
        groups = twin_groups(Access(core.tensor._replace(twins=twins(remainder)), core.open))
        # Labels that can be exchanged run over ascending tuples only.
        counts = [*map(len, groups), *(factor.free for factor in remainder.factors)]
        weight = class_factor(tuple(g.kind for g in term.hamiltonian))
        weight *= terms[term] * math.prod(map(math.factorial, counts))
        products.go_on(remainder, core, groups, weight)
    return Plan.of_residual(method, products.steps(), factored=True)


def _remainder(term: Term) -> Remainder:
    labels = {operator.fragment for operator in term.hamiltonian}
    factors = []
    for factor in term.factors:
        legs = tuple(index for index in factor.indices if index.fragment in labels)
        factors.append(Reach(len(factor.indices) - len(legs), legs))
    return Remainder(tuple(factors), (), 0, term.hamiltonian)
