"""From a typed product to a term, with the checks that catch a slip of the hand."""

import re
from collections import defaultdict

from derive.method import MAX_RANK
from derive.terms import Factor, Index, Kind, Operator, Term
from derive.text.products import REFERENCE, TypedIndex, TypedProduct, TypedTensor
from derive.text.tokens import ParseError

# How often each tensor besides t may stand in a term.
_COUNTS: dict[str, dict[str, tuple[int, ...]]] = {
    "residual": {"h": (1,)},
    "eom": {"h": (1,), "r": (1,)},
    "lambda": {"h": (1,), "l": (0, 1)},
    "density": {"l": (0, 1)},
}
_KINDS = {(kind.has_bra, kind.has_ket): kind for kind in Kind}


def stem(tensor: TypedTensor) -> str:
    """The name without its rank: t for t2."""
    return re.sub("[0-9]+$", "", tensor.name)


def kinds_of(element: TypedTensor) -> list[Kind]:
    """The kind of each column of H[bra | ket]."""
    columns = zip(element.indices, element.kets, strict=True)
    return [_KINDS[bra.state != REFERENCE, ket.state != REFERENCE] for bra, ket in columns]


def check_shape(tensor: TypedTensor, *, columns: bool) -> None:
    """Refuses indices that do not suit the tensor's name."""
    name, rank = tensor.token.text, tensor.name.removeprefix(stem(tensor))
    if columns != bool(tensor.kets):
        form = f"is written {name}[bra | ket]" if columns else "takes no '|'"
        raise ParseError(tensor.token, f"{name} {form}")
    if rank and int(rank) != len(tensor.indices):
        reason = f"{name} needs {rank} in square brackets, but has {len(tensor.indices)} indices"
        raise ParseError(tensor.token, reason)
    if columns and len(tensor.indices) > MAX_RANK:
        raise ParseError(tensor.token, f"{name} is limited to {MAX_RANK} fragments")
    for bra, ket in zip(tensor.indices, tensor.kets, strict=False):
        if bra.state == ket.state != REFERENCE:
            raise ParseError(
                ket.token, f"{ket.token.text} cannot be both a bra and a ket of {name}"
            )
    for n, index in enumerate(tensor.indices):
        if index.state == REFERENCE and not columns:
            raise ParseError(index.token, f"{name} has excited states only; o is the reference")
        if any(index.fragment == earlier.fragment for earlier in tensor.indices[:n]):
            raise ParseError(index.token, f"{name} names this fragment twice, which makes it zero")


def to_term(left: TypedTensor, product: TypedProduct, quantity: str) -> Term:
    """The term, not yet canonical, that a product contributes to this left side."""
    _check_tensors(product, quantity)
    density = quantity == "density"
    element = left if density else next(t for t in product.tensors if stem(t) == "h")
    vectors = [tensor for tensor in product.tensors if stem(tensor) != "h"]
    upper, lower = list(element.indices), list(element.kets)
    for tensor in vectors:
        (lower if stem(tensor) == "l" else upper).extend(tensor.indices)
    if not density:
        (upper if quantity == "lambda" else lower).extend(left.indices)
    _check_pairs(upper, lower, element, left, product)

    labels = {m: n for n, m in enumerate(dict.fromkeys(index.fragment for index in upper))}
    kets = {index.key for index in element.kets}

    def indices(tensor: TypedTensor) -> tuple[Index, ...]:
        return tuple(Index(labels[i.fragment], i.key in kets) for i in tensor.indices)

    columns = zip(kinds_of(element), element.indices, strict=True)
    term = Term(
        () if density else indices(left),
        tuple(Operator(kind, labels[bra.fragment]) for kind, bra in columns),
        tuple(Factor(stem(tensor), indices(tensor)) for tensor in vectors),
    )
    used = {index.fragment for tensor in vectors for index in tensor.indices}
    if density and any(index.fragment not in used for index in left.indices):
        raise ParseError(product.token, f"this term lacks a fragment of {left.token.text}")
    return term


def _check_tensors(product: TypedProduct, quantity: str) -> None:
    counts = _COUNTS[quantity]
    for tensor in product.tensors:
        if stem(tensor) not in ("t", *counts):
            known = ", ".join(["t", *counts]).replace("h", "H")
            reason = f"unknown tensor {tensor.token.text}: use {known} or an abbreviation above"
            raise ParseError(tensor.token, reason)
        check_shape(tensor, columns=stem(tensor) == "h")
        if not tensor.indices:
            raise ParseError(tensor.token, f"{tensor.token.text} needs indices in square brackets")
    for name, allowed in counts.items():
        found = [tensor for tensor in product.tensors if stem(tensor) == name]
        if len(found) > max(allowed):
            reason = f"a second {found[1].token.text} in one term; is a sign missing?"
            raise ParseError(found[1].token, reason)
        if len(found) not in allowed:
            raise ParseError(product.token, f"this term has no {name.replace('h', 'H')}")


def _check_pairs(
    upper: list[TypedIndex],
    lower: list[TypedIndex],
    element: TypedTensor,
    left: TypedTensor,
    product: TypedProduct,
) -> None:
    """Each excited state joins one index of t, r or a bra to one of l, a ket or the residual."""
    uses: dict[tuple[str, str], list[tuple[bool, TypedIndex]]] = defaultdict(list)
    for is_upper, indices in ((True, upper), (False, lower)):
        for index in indices:
            if index.state != REFERENCE:
                uses[index.key].append((is_upper, index))
    kets, seen = {index.key for index in element.kets}, set()
    # The left side's indices come last: if u1 is mistyped as y, the error should point at the y.
    outside = left.indices + left.kets
    for key, found in sorted(uses.items(), key=lambda item: item[1][0][1] in outside):
        typed = [index.token for _, index in found if index not in outside]
        name = found[0][1].token.text
        if not typed:
            raise ParseError(product.token, f"this term lacks the index {name} of the left side")
        place = max(typed, key=lambda token: (token.line, token.column))
        if len(found) != 2:
            count = "only once" if len(found) == 1 else f"{len(found)} times"
            raise ParseError(
                place, f"{name} stands {count}; with the left side it must stand twice"
            )
        if found[0][0] == found[1][0]:
            raise ParseError(place, f"{name} joins two indices that cannot be contracted")
        if (key[1], key in kets) in seen:
            raise ParseError(place, f"{name} is one state too many on its fragment")
        seen.add((key[1], key in kets))
