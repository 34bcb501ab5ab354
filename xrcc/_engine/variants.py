"""Which generated kernel serves an operator and its vectors."""

from collections.abc import Mapping

from xrcc._data.tuples import Tuples
from xrcc._engine.analysis.normal import NormalOrdered
from xrcc.kernels._generator import Method, Variant

# The letter of the vector that a kernel writes.
_RESULTS = {"residual": "w", "eom": "s", "lambda": "r", "density": ""}


def choose_variant(
    operator: NormalOrdered, factored: bool, quantity: str, tuples: Mapping[str, Tuples]
) -> Variant:
    """The smallest that will do for the operator's blocks, or its factored terms."""
    rank = operator.ranks[factored]
    if edited := operator.edited:
        if rank > edited.method.rank:
            raise ValueError(
                f"a term couples {rank} fragments, and these equations at most {edited.method.rank}"
            )
        return edited.variant(quantity, factored, None)
    orders = sorted({order for own in tuples.values() for order in own.orders})
    highest = max((k for own in tuples.values() for k in orders if own.count(k)), default=orders[0])
    orders = [k for k in orders if k <= highest]
    # If only the result has the highest rank, the terms with such amplitudes are not needed.
    given = {
        k for letter, own in tuples.items() if letter != _RESULTS[quantity] for k in own.orders
    }
    further = orders.pop() if highest not in given and len(orders) > 1 else 0
    # Pair kernels serve uncoupled fragments too.
    method = Method(tuple(orders), max(rank, 2), quantity, further)
    method.require_derivable()
    return Variant(method, factored)
