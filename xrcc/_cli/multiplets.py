"""The spin and the character of electronic states, in their entries and in their table."""

from typing import Any

from xrcc._methods.response.states import ExcitedStates

Entry = dict[str, Any]

# The components of a multiplet agree to this share of the largest excitation energy. An order that
# splits them by more does not treat them alike, and then each gets a row.
_SAME = 1e-6


def annotate(found: list[Entry], states: ExcitedStates) -> None:
    """Add "character" and, where the spin is known, the keys about that."""
    for k, entry in enumerate(found):
        entry["character"] = [{"words": x, "weight": weight} for x, weight in states.character(k)]
    if states.multiplicities is None or states.spin_squared is None:
        return
    for members in _multiplets(states):
        for k in members:
            found[k].update(
                multiplicity=int(states.multiplicities[k]),
                spin_squared=float(states.spin_squared[k]),
                multiplet=members,
            )


def grouped(found: list[Entry]) -> list[tuple[list[int], Entry]]:
    """The states of each row, and their entry: the first one's, with the strengths of all."""
    rows = []
    for k, entry in enumerate(found):
        if (members := entry.get("multiplet", [k]))[0] == k:
            keys = entry.keys() & {"strength", "oscillator_strength"}
            rows.append((members, entry | {x: sum(found[n][x] for n in members) for x in keys}))
    return rows


def _multiplets(states: ExcitedStates) -> list[list[int]]:
    """Components have one energy, charge and multiplicity, and each another Sz."""
    width = _SAME * abs(states.energies).max()
    groups: list[dict[int | None, int]] = []
    for k, root in enumerate(states._roots):
        assert root.spin is not None
        for group in groups:
            first = states._roots[min(group.values())]
            if (
                root.spin.twice_sz not in group
                and abs(root.energy - first.energy) <= width
                and first.spin is not None
                and (root.charge, root.spin.multiplicity) == (first.charge, first.spin.multiplicity)
            ):
                group[root.spin.twice_sz] = k
                break
        else:
            groups.append({root.spin.twice_sz: k})
    return [list(group.values()) for group in groups]
