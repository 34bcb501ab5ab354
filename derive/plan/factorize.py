"""From the residual equations to their plan, for a Hamiltonian in blocks."""

from derive.plan.chains import chains
from derive.plan.model import Plan, Step
from derive.plan.moves import BLOCK_COSTS
from derive.plan.products import Products
from derive.plan.sweeps import Sweep
from derive.terms import Equations


def factorize(equations: Equations) -> Plan:
    """Binary contractions with shared intermediates that sum to the residual equations."""
    heads = chains(equations.terms)
    products = Products(BLOCK_COSTS)
    steps: list[Step] = []
    for rank in sorted({len(chain.kinds) for chain in heads}):
        of_rank = {chain: head for chain, head in heads.items() if len(chain.kinds) == rank}
        steps += Sweep(rank, of_rank, products).steps
    return Plan.of_residual(equations.method, products.steps(steps))
