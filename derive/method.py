"""What to derive: the excitation ranks in T, the rank of H, and the quantity."""

import operator
import re
from dataclasses import dataclass

LETTERS = "SDTQP"
MAX_ORDER = 12
MAX_RANK = 6
# A bound on order * rank**2. It admits some hundred thousand terms; beyond lie many millions.
MAX_SIZE = 144

# The residual; its derivative by T; that derivative transposed; its transpose with respect to H.
QUANTITIES = ("residual", "eom", "lambda", "density")

_NAME = re.compile(
    r"xr(\d{1,3})_cc([a-z]{1,5}|\d{1,3})(?:_([a-z]|\d{1,3}))?(?:_(eom|lambda|density))?"
)


def parse_order(order: str | int) -> tuple[int, ...]:
    """The excitation ranks that letters such as "SD", or the highest rank, stand for."""
    if isinstance(order, str) and not re.fullmatch(r"[0-9]{1,9}", order):
        letters = order.upper()
        if not letters or set(letters) - set(LETTERS) or len(set(letters)) < len(letters):
            raise ValueError(
                f"unknown order {order!r}: give letters from {LETTERS}, each once, or an integer"
            )
        return tuple(sorted(LETTERS.index(letter) + 1 for letter in letters))
    if isinstance(order, bool) or not (isinstance(order, str) or hasattr(order, "__index__")):
        raise TypeError(f"an order is letters such as 'SD' or an integer, not {order!r}")
    highest = int(order) if isinstance(order, str) else operator.index(order)
    if not 1 <= highest <= MAX_ORDER:
        raise ValueError(f"order {highest} is outside the limits, 1 to {MAX_ORDER}")
    return tuple(range(1, highest + 1))


@dataclass(frozen=True)
class Method:
    """One truncation, such as XR2-CCSD: `Method((1, 2), 2)`.

    `further` is a higher excitation rank whose equations are wanted with its own amplitudes at
    zero, as a correction needs them: 3 in XR2-CCSD(T).
    """

    orders: tuple[int, ...]
    rank: int = 2
    quantity: str = "residual"
    further: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.rank <= MAX_RANK:
            raise ValueError(f"rank {self.rank} is outside the limits, 1 to {MAX_RANK}")
        if self.quantity not in QUANTITIES:
            raise ValueError(f"unknown quantity {self.quantity!r}: choose from {QUANTITIES}")
        if self.further and self.further <= max(self.orders):
            raise ValueError(f"in {self.order}, the rank in brackets must be above the others")
        if self.further and self.quantity == "density":
            raise ValueError(f"the densities of {self.order} are those of its iterated order")

    @classmethod
    def from_order(cls, order: str | int, rank: int = 2, quantity: str = "residual") -> "Method":
        """The method of an order such as "SD", 4 or "SD(T)"."""
        match = re.fullmatch(r"(.+)\((\D|\d+)\)", order) if isinstance(order, str) else None
        if match is None:
            return cls(parse_order(order), rank, quantity)
        return cls(parse_order(match[1]), rank, quantity, parse_order(match[2])[-1])

    @classmethod
    def from_name(cls, name: str) -> "Method":
        """The method called "xr2_ccsd", "XR2-CCSD(T)", "xr3_cc6" or "xr2_ccsd_lambda"."""
        match = _NAME.fullmatch(re.sub(r"\((\w+)\)", r"_\1", name.lower().replace("-", "_")))
        if match is None:
            raise ValueError(f"{name!r} is not a method name such as xr2_ccsd")
        further = parse_order(match[3])[-1] if match[3] else 0
        return cls(parse_order(match[2]), int(match[1]), match[4] or "residual", further)

    @property
    def all_orders(self) -> tuple[int, ...]:
        """The excitation ranks that have an equation."""
        return (*self.orders, self.further) if self.further else self.orders

    def require_derivable(self) -> None:
        """Refuse a method with too many terms."""
        if max(self.all_orders) * self.rank**2 > MAX_SIZE:
            limit = f"at rank {self.rank} the order is limited to {MAX_SIZE // self.rank**2}"
            raise ValueError(f"{self.title} has too many terms to derive: {limit}")

    @property
    def order(self) -> str:
        """Letters while they last, then the highest excitation rank."""
        further = f"({_spelled((self.further,))})" if self.further else ""
        return _spelled(self.orders) + further

    @property
    def name(self) -> str:
        """The name of its folder and its module."""
        suffix = "" if self.quantity == "residual" else f"_{self.quantity}"
        return f"xr{self.rank}_cc{self.order.lower().replace('(', '_').rstrip(')')}{suffix}"

    @property
    def title(self) -> str:
        """The name in print."""
        suffix = "" if self.quantity == "residual" else f" {self.quantity}"
        return f"XR{self.rank}-CC{self.order}{suffix}"


def _spelled(orders: tuple[int, ...]) -> str:
    if orders[-1] > len(LETTERS):
        return str(orders[-1])
    return "".join(LETTERS[rank - 1] for rank in orders)
