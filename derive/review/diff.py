"""What two sets of equations mean differently, whatever their labels and layout."""

import itertools
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from derive.equations import derive_residuals
from derive.equations.canonical import print_order
from derive.notation import class_name, class_of, heading
from derive.plan import factorize, scaling
from derive.terms import Equations, Term
from derive.text import format_tensor, format_term

_MARKS = {"added": "+", "removed": "-", "changed": "!"}
# A listing of more terms than these, about a screen of them, starts folded.
_MOST_UNFOLDED = 20


class Change(NamedTuple):
    """A term whose coefficient differs; where the term is absent, that is zero."""

    quantity: str
    term: Term
    old: Fraction
    new: Fraction

    @property
    def status(self) -> str:
        return "changed" if self.old and self.new else "added" if self.new else "removed"

    @property
    def left(self) -> str:
        return format_tensor(heading(self.term, self.quantity))

    def __str__(self) -> str:
        text = format_term(self.term, self.new or self.old, self.quantity)
        was = f"    # coefficient {self.old} -> {self.new}" if self.status == "changed" else ""
        return f"{_MARKS[self.status]}   {text}{was}"


class Side(NamedTuple):
    """One of the two things compared, with the name that the user gave it."""

    name: str
    equations: Equations

    def __str__(self) -> str:
        title, count = self.equations.method.title, len(self.equations.terms)
        return f"{self.name} ({title}, {count} term{'s' * (count != 1)})"


def compare(old: Equations, new: Equations) -> list[Change]:
    """Every term that was added, was removed or has another coefficient, in the order of print."""
    before, after = (
        {(side.method.quantity, term): c for term, c in side.terms.items()} for side in (old, new)
    )
    keys = sorted(before | after, key=lambda key: (key[0], print_order(key[1])))
    changes = (Change(*k, before.get(k, Fraction()), after.get(k, Fraction())) for k in keys)
    return [change for change in changes if change.old != change.new]


def as_text(old: Side, new: Side, changes: list[Change]) -> str:
    """The report for a terminal."""
    lines = [f"--- {old}", f"+++ {new}"]
    if changes:
        for _, group in _by_left_side(changes):
            lines += ["", *_listing(group)]
        lines += ["", *_scaling_lines(old, new)]
    return "\n".join([*lines, _summary(changes)]) + "\n"


def as_markdown(old: Side, new: Side, changes: list[Change]) -> str:
    """The report for a pull request: the counts first, and long listings folded."""
    lines = [f"### Equations: `{old}` to `{new}`", "", _summary(changes)]
    if changes:
        lines += ["", *(f"- {line}" for line in _scaling_lines(old, new))]
        lines += ["", "| Equation | Added | Removed | Changed |", "|---|--:|--:|--:|"]
    for left, group in _by_left_side(changes):
        counts = Counter(change.status for change in group)
        cells = ["`" + left.replace("|", "\\|") + "`", *(str(counts[status]) for status in _MARKS)]
        lines.append(f"| {' | '.join(cells)} |")
    for left, group in _by_left_side(changes):
        opening = "<details>" if len(group) > _MOST_UNFOLDED else "<details open>"
        lines += ["", f"{opening}<summary><code>{left}</code></summary>", ""]
        lines += ["```diff", *_listing(group), "```", "", "</details>"]
    return "\n".join(lines) + "\n"


def _by_left_side(changes: list[Change]) -> Iterator[tuple[str, list[Change]]]:
    for left, group in itertools.groupby(changes, key=lambda change: change.left):
        yield left, list(group)


def _listing(changes: list[Change]) -> list[str]:
    lines = [f"  {changes[0].left} ="]
    for kinds, group in itertools.groupby(changes, key=lambda change: class_of(change.term)):
        lines += [f"    # {class_name(kinds)}", *map(str, group)]
    return lines


def _summary(changes: list[Change]) -> str:
    if not changes:
        return "The equations are equal."
    counts = Counter(change.status for change in changes)
    return "Terms: " + ", ".join(f"{counts[status]} {status}" for status in _MARKS) + "."


def _scaling_lines(old: Side, new: Side) -> list[str]:
    pairs = zip(("Time", "Memory"), _scaling(old.equations), _scaling(new.equations), strict=True)
    return [f"{name}: {a}, unchanged" if a == b else f"{name}: {a} -> {b}" for name, a, b in pairs]


def _scaling(equations: Equations) -> tuple[str, str]:
    """A derived quantity runs the plan of its residual, differentiated, at the same cost."""
    try:
        derived = equations.method.quantity != "residual"
        powers = scaling(factorize(derive_residuals(equations.method) if derived else equations))
    except ValueError as error:
        return f"no plan ({error})", "no plan"
    return powers.time, powers.memory
