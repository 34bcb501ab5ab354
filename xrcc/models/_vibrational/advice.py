"""Warnings that name the modes that a force field cannot describe, and the options for them."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc.models._vibrational.arguments import written_modes
from xrcc.models._vibrational.assignment import described
from xrcc.models._vibrational.force_field import ForceField
from xrcc.models._vibrational.holes import Hole
from xrcc.models._vibrational.safe_sizes import Sizes


def named(field: ForceField, modes: Sequence[int]) -> str:
    """These modes of `field` as the user's options count them, with their labels and motions."""
    numbers = field._option_numbers or range(len(field.frequencies))
    wavenumbers = field.frequencies * WAVENUMBERS_PER_HARTREE
    words = [", ".join(filter(None, (v.label, v.motion))) for v in described(field._contents)]
    alike = defaultdict(list)
    for m in modes:
        alike[f"{words[m]}, {wavenumbers[m]:.0f} cm-1"].append(numbers[m])
    names = ", ".join(f"{written_modes(own)} ({text})" for text, own in alike.items())
    return f"mode{'s' * (len(modes) > 1)} {names}"


def too_soft(field: ForceField, soft: Sequence[int]) -> str:
    """The start of a message about these soft modes."""
    verb = "are" if len(soft) > 1 else "is"
    return f"{named(field, soft)} {verb} too soft for a polynomial force field"


def per_mode(counts: Sequence[int]) -> int | str:
    """One count, or one for each mode, as --basis and --modals take them."""
    return counts[0] if len(set(counts)) == 1 else ",".join(map(str, counts))


class Advice(NamedTuple):
    """Warnings for a user who has chosen these modes. An advised option replaces the user's."""

    field: ForceField
    active: Sequence[int]
    harmonic: Sequence[int]

    def for_soft(self, soft: Sequence[int]) -> str:
        return f"{too_soft(self.field, soft)}, which can spoil every band. {self._without(soft)}"

    def for_hole(self, hole: Hole, modes: Sequence[int], own: Sizes, safe: Sizes | None) -> str:
        """The warning that `modes`, counted among the active ones, reach the hole."""
        modes = [self.active[m] for m in modes]
        text = (
            f"the basis reaches into a region where the force field is unbounded: {hole.words}."
            f" The bands of {named(self.field, modes)} may be far off, and levels may be spurious."
        )
        if safe is not None:
            changed = zip(Sizes._fields, safe, own, strict=True)
            options = " ".join(self._sizes(name, new) for name, new, old in changed if new != old)
            text += f" {options} is the most that stays clear of the hole, whatever error is left;"
        return f"{text} {self._without(modes)}"

    def _without(self, modes: Sequence[int]) -> str:
        them = "those modes" if len(modes) > 1 else "that mode"
        others = [m for m in self.active if m not in modes]
        text = f"{self._modes('harmonic', [*modes, *self.harmonic])} treats {them} harmonically"
        if others:
            them = "them" if len(modes) > 1 else "it"
            text += f"; or {self._modes('active', others)} leaves {them} out"
        return text

    def _modes(self, name: str, modes: Sequence[int]) -> str:
        if (numbers := self.field._option_numbers) is None:
            return f"{name}={sorted(modes)}"
        return f"--{name}-modes {written_modes(sorted(numbers[m] for m in modes))}"

    def _sizes(self, name: str, counts: list[int]) -> str:
        if self.field._option_numbers is None:
            return f"{name}={counts[0] if len(set(counts)) == 1 else counts}"
        return f"--{name} {per_mode(counts)}"
