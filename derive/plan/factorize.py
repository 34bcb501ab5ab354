"""From the residual equations to their plan."""

from derive.plan.chains import chains
from derive.plan.model import Plan, Step, Use
from derive.plan.products import Products
from derive.plan.sweeps import Sweep
from derive.terms import Equations


def factorize(equations: Equations) -> Plan:
    """Binary contractions with shared intermediates that sum to the residual equations."""
    heads = chains(equations.terms)
    products = Products()
    steps: list[Step] = []
    for rank in sorted({len(chain.kinds) for chain in heads}):
        of_rank = {chain: head for chain, head in heads.items() if len(chain.kinds) == rank}
        steps += Sweep(rank, of_rank, products).steps
    steps += products.steps()
    return Plan(equations.method, tuple(steps), {"apply": tuple(map(Use, range(len(steps))))})
