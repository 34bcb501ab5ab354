"""The names of orders that carry a correction for the next rank, such as "SD(T)"."""

import re
from typing import Any

_LETTERS = "SDTQP"


def split_order(order: Any) -> tuple[Any, str | None]:
    """The order that is iterated, and what stands in brackets after it, if anything does."""
    match = re.fullmatch(r"(.+)\((.*)\)", order) if isinstance(order, str) else None
    return (match[1], match[2].upper()) if match else (order, None)


def with_correction(highest: int) -> str:
    """The name of all ranks up to the `highest`, with a correction: "SD(T)", "SDTQP(6)", "6(7)"."""
    iterated = _LETTERS[:highest] if highest <= len(_LETTERS) else highest
    return f"{iterated}({_LETTERS[highest : highest + 1] or highest + 1})"


def check_correction(order: str, ranks: tuple[int, ...]) -> None:
    """Refuse brackets that do not name the rank after the iterated `ranks`."""
    proper = with_correction(highest := max(ranks))
    if len(ranks) < highest or split_order(order)[1] not in (
        split_order(proper)[1],
        str(highest + 1),
    ):
        raise ValueError(
            f"unknown order {order!r}: the correction is for the rank after all lower ones,"
            f" as in {proper!r}"
        )
