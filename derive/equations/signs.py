"""The fermionic sign of a term, as the pairs of its indices that give -1 if both are odd."""

from derive.algebra import Sign, reordering
from derive.notation import State, Tensor, heading, spell
from derive.terms import Term


def term_sign(term: Term, quantity: str) -> Sign[State]:
    """The reading rule's sign, for the indices as they are printed. Each pair lies on one tensor.

    An amplitude is even, so it moves freely, and the sums can be nested without crossing:
        H[B K2 K1] t[K1 U1] t[K2 U2]  ->  result[B U2 U1],
    with each K reversed on H. What is left is the sign of bringing each tensor into that order.
    Lambda and a density are derivatives, so their terms have the sign of the term they came from.
    """
    left, tensors = heading(term, quantity), spell(term, quantity)
    element = left if quantity == "density" else tensors.pop(0)
    results = [tensor.states for tensor in tensors if tensor.name == "l"]
    # The one factor that may be odd comes first, since it cannot move.
    factors = [tensor.states for tensor in tensors if tensor.name == "r"]
    if quantity == "lambda":
        factors.append(left.states)
    elif quantity != "density":
        results.append(left.states)
    amplitudes = [tensor.states for tensor in tensors if tensor.name == "t"]

    bras = [state for state in element.states if state.letter != "o"]
    kets: list[State] = []
    excited: list[State] = []
    pairs: set[tuple[State, State]] = set()
    for states in factors + amplitudes:
        summed = [state for state in states if state in element.kets]
        free = [state for state in states if state not in summed]
        pairs ^= set(reordering(states, summed + free))
        kets, excited = summed[::-1] + kets, free + excited
    pairs ^= set(reordering(_columns(element), bras + kets))
    pairs ^= set(reordering(bras + excited, results[0] if results else ()))
    even = {states[0] for states in amplitudes if len(states) == 1}
    return tuple(sorted(pair for pair in pairs if even.isdisjoint(pair)))


def _columns(element: Tensor) -> list[State]:
    columns = zip(element.states, element.kets, strict=True)
    return [state for column in columns for state in column if state.letter != "o"]
