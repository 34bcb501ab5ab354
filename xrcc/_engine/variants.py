"""Which generated kernel serves an operator and its vectors."""

import contextlib
import math
import statistics
from collections.abc import Mapping
from types import ModuleType

from xrcc import kernels
from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc.kernels._generator import Method, Sizes, Variant

# The letter of the vector that a kernel writes.
_RESULTS = {"residual": "w", "eom": "s", "lambda": "r", "density": ""}
# A plan in factors is made for many small fragments with a few operators each. These serve where
# the stacks are long, as those of molecules are. Plans for sizes in between were no better.
_SIZES = (Sizes(8, 16, 16), Sizes(4, 64, 24))
_LONG_STACKS = 32  # operators on one fragment
# Amplitudes times operators on a fragment; from here on a better plan repays its compilation.
_WORTH_A_PLAN = 10**6


def load_kernel(
    operator: NormalOrdered, factored: bool, quantity: str, tuples: Mapping[str, Tuples], size: int
) -> ModuleType:
    """The module for the operator's blocks or its factored terms, and vectors of this `size`."""
    variant = _variant(operator, factored, quantity, tuples)
    if factored and (sizes := _sizes(operator, size)):
        module = None
        with contextlib.suppress(ImportError):  # without a compiler, the usual plan must do
            module = kernels._load(variant._replace(sizes=sizes).name)
        # The members of a team share out the steps of one plan.
        if all(operator.team.gather(module is not None)) and module:
            return module
    return kernels._load(variant.name)


def _sizes(operator: NormalOrdered, size: int) -> Sizes | None:
    operators, size = operator.operators_per_fragment, sum(operator.team.gather(size))
    if operators < _LONG_STACKS or operators * size < _WORTH_A_PLAN:
        return None
    states = statistics.fmean(operator.dims)
    return min(_SIZES, key=lambda sizes: abs(math.log(sizes.states / states)))


def _variant(
    operator: NormalOrdered, factored: bool, quantity: str, tuples: Mapping[str, Tuples]
) -> Variant:
    """The smallest method that will do."""
    rank = operator.ranks[factored]
    if edited := operator.edited:
        if rank > edited.method.rank:
            raise ValueError(
                f"a term couples {rank} fragments, and these equations at most {edited.method.rank}"
            )
        return edited.variant(quantity, factored)
    orders = sorted({order for own in tuples.values() for order in own.orders})
    highest = max((k for own in tuples.values() for k in orders if own.count(k)), default=orders[0])
    orders = [k for k in orders if k <= highest]
    # If only the result has the highest rank, the terms with such amplitudes are not needed.
    given = {
        k for letter, own in tuples.items() if letter != _RESULTS[quantity] for k in own.orders
    }
    further = orders.pop() if highest not in given and len(orders) > 1 else 0
    # Nor is anything else of that rank, if only the amplitudes have it.
    having = {letter for letter, own in tuples.items() if highest in own.orders}
    lower = having == {"t"} and len(orders) > 1 and quantity in ("eom", "lambda")
    # Pair kernels serve uncoupled fragments too.
    method = Method(tuple(orders), max(rank, 2), quantity, further)
    method.require_derivable()
    return Variant(method, factored, lower=lower)
