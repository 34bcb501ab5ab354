"""One step as a loop nest: its indices, their order, and what its innermost loop does.

Every step is target[i, j] += left[i, k] right[k, j], where a dimension stands for some indices or
for none. Those of i and k come from H, so they are outermost. A step that runs transposed has the
same loops, and writes to another operand.
"""

from fractions import Fraction
from typing import NamedTuple

from derive.plan.model import LEFT, ONE, RIGHT, TARGET, Axis, Plan, Step, Use
from derive.plan.text import formula, index_name, label_names, sign_text, tensor_name

_DIMENSIONS = "ikj"
_OF_OPERAND = {TARGET: "ij", LEFT: "ik", RIGHT: "kj"}
_ROLES = "target", "left", "right"


class Loop(NamedTuple):
    """An index by its name, and the dimension, i, k or j, that it is."""

    name: str
    dimension: str


class Operand(NamedTuple):
    """A tensor's variable, its role, and the loops of its two dimensions, where there are any."""

    name: str
    role: str
    loops: tuple[Loop, ...]

    @property
    def element(self) -> str:
        names = [loop.name for loop in self.loops]
        position = f" * sector.{self.role}_step + ".join(names) or "0"
        return f"{self.name}[sector.{self.role}[{position}]]"


class Nest(NamedTuple):
    """written += coefficient times the `factors`, which leave out a factor of 1.

    If it `is_packed`, its innermost loops are a product of packed matrices, written = factors[0]
    factors[1]. Otherwise they run over the elements where they lie.
    """

    coefficient: str
    loops: tuple[Loop, ...]
    written: Operand
    factors: tuple[Operand, ...]
    is_packed: bool

    @property
    def operands(self) -> tuple[Operand, ...]:
        return self.written, *self.factors

    @property
    def summed(self) -> tuple[Loop, ...]:
        return tuple(loop for loop in self.loops if loop not in self.written.loops)

    @property
    def kind(self) -> str:
        """In words, which also name the nest where steps share it."""
        free = len(self.written.loops)
        if self.is_packed or free + len(self.summed) == 3:
            return "matrix product"
        if self.summed:
            return "matrix times vector" if free else "dot product"
        return "outer product" if free == 2 else "scaling" if len(self.factors) == 2 else "copy"

    @property
    def sums_innermost(self) -> bool:
        """Then the sum is kept in a register."""
        return bool(self.loops) and self.loops[-1] in self.summed

    @property
    def hoisted(self) -> Operand | None:
        """The factor that the innermost loop does not change."""
        fixed = (f for f in self.factors if self.loops and self.loops[-1] not in f.loops)
        return next(fixed, None)

    @property
    def innermost(self) -> tuple[Operand, ...]:
        """The other factors."""
        return tuple(factor for factor in self.factors if factor is not self.hoisted)

    @property
    def has_tiles(self) -> bool:
        """Whether register tiles gain anything: only if an element is used more than once."""
        return len(self.loops) > 1

    @property
    def scale(self) -> str:
        return {"1.0": "", "-1.0": "-"}.get(
            self.coefficient, f"{self.coefficient} * "
        ) + "sector.sign"

    def by_role(self) -> list[Operand]:
        return sorted(self.operands, key=lambda operand: _ROLES.index(operand.role))

    def matrices(self) -> list[tuple[Operand, Loop, Loop]]:
        """c[m, n], a[m, s] and b[s, n] of a packed product."""
        (rows, columns), (summed,) = self.written.loops, self.summed
        a, b = sorted(self.factors, key=lambda factor: rows not in factor.loops)
        return [(self.written, rows, columns), (a, rows, summed), (b, summed, columns)]

    def shape(self) -> "Nest":
        """The same nest without names, which all steps of this shape can share."""

        def plain(loops: tuple[Loop, ...]) -> tuple[Loop, ...]:
            return tuple(Loop(loop.dimension, loop.dimension) for loop in loops)

        written, *factors = (Operand(x.role, x.role, plain(x.loops)) for x in self.operands)
        return Nest("coefficient", plain(self.loops), written, tuple(factors), self.is_packed)

    @property
    def shape_name(self) -> str:
        """Such as outer_product_ij_into_target."""
        dimensions = "".join(loop.dimension for loop in self.loops) or "of_numbers"
        return f"{self.kind.replace(' ', '_')}_{dimensions}_into_{self.written.role}"


def nest_of(plan: Plan, use: Use) -> Nest:
    """The nest of one execution of a step."""
    step = plan.steps[use.step]
    axes, labels, packed = _axes(step), _own_labels(step), is_packed(step)
    loops = {
        d: Loop(index_name(axes[d]) or f"m_{label_names(labels[d])}", d)
        for d in _DIMENSIONS
        if axes[d] or packed
    }
    adjoints = () if use.written == TARGET else (TARGET, use.written)
    names = [
        tensor_name(access, n in adjoints).replace("'", "_bar")
        for n, access in enumerate(step.operands)
    ]
    operands = {
        n: Operand(
            names[n] + f"_{_ROLES[n]}" * (names.count(names[n]) > 1),
            _ROLES[n],
            tuple(loops[d] for d in _OF_OPERAND[n] if d in loops),
        )
        for n, access in enumerate(step.operands)
        if access != ONE
    }
    written = operands.pop(use.written)
    return Nest(
        _number(step.coefficient), tuple(loops.values()), written, tuple(operands.values()), packed
    )


def comment(plan: Plan, use: Use) -> str:
    """The formula that a nest stands under."""
    step = plan.steps[use.step]
    return formula(plan, use) + f"; {sign_text(step)}" * bool(step.sign)


def is_packed(step: Step) -> bool:
    """Packing pays if each operand is used several times, so if no dimension is missing."""
    axes, labels = _axes(step), _own_labels(step)
    return not step.rank and all(axes[d] or labels[d] for d in _DIMENSIONS)


def _axes(step: Step) -> dict[str, list[Axis]]:
    left, right = step.left.axes, step.right.axes
    return {
        "i": [axis for axis in left if axis not in right],
        "k": [axis for axis in left if axis in right],
        "j": [axis for axis in right if axis not in left],
    }


def _own_labels(step: Step) -> dict[str, list[int]]:
    """The fragments of each dimension, but for those that all three operands have."""
    target, left, right = ({*access.open, *access.closed} for access in step.operands)
    return {
        "i": sorted(target & left - right),
        "k": sorted(left & right - target),
        "j": sorted(target & right - left),
    }


def _number(value: Fraction) -> str:
    return f"{value.numerator}.0" + (f" / {value.denominator}" if value.denominator > 1 else "")
