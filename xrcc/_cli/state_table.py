"""Excited states as the entries of JSON output, and as a table for people."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from xrcc._cli import multiplets, output
from xrcc._cli.transitions import KM_PER_MOL, PER_HARTREE, are_dipoles, unit_of
from xrcc._methods.response.character import multiplicity_name, ranges
from xrcc._methods.response.doubts import at_highest_rank, is_spoilt
from xrcc._methods.response.states import ExcitedStates
from xrcc._objects.hamiltonian import Hamiltonian

Entry = dict[str, Any]

# Smaller excitations are left out of the table, but not out of the JSON.
_NOTABLE = 0.05
# More kinds of excitation than these would not fit a line.
_MOST_KINDS = 2
# Modes count as degenerate if their harmonic frequencies agree to this share.
_SAME = 2e-5


def entries(states: ExcitedStates, h: Hamiltonian, names: list[str]) -> list[Entry]:
    """The keys of each state."""
    unit, energies = unit_of(h), states.energies
    columns = {
        "excitation_energy": energies.real,
        f"excitation_energy_{unit.replace('-', '').lower()}": energies.real * PER_HARTREE[unit],
    }
    if energies.imag.any():
        columns["imaginary_part"] = energies.imag
    if states.charges is not None:
        columns["charge"] = states.charges
    columns["in_highest_rank"] = np.array(at_highest_rank(states._roots))
    if names and len(energies):
        strengths = states.strengths(h.operators[name] for name in names)
        columns["strength"] = strengths.real
        if are_dipoles(names):
            columns["oscillator_strength"] = (2 / 3 * energies * strengths).real
            if unit == "cm-1":
                intensities = KM_PER_MOL * PER_HARTREE[unit] * energies * strengths
                columns["intensity_km_mol"] = intensities.real
    found = []
    for k, assignment in enumerate(states.assignments):
        entry = {key: values[k].item() for key, values in columns.items()}
        entry["dominant"] = _weighted(states.dominant(k))
        found.append(entry | ({"assignment": _weighted(assignment)} if assignment else {}))
    if h.spin is not None or h.fermions is not None or h.info.get("kind") == "electronic":
        multiplets.annotate(found, states)
    if unit == "cm-1" and (frequencies := _frequencies(h)) is not None:
        _add_harmonic(found, frequencies, h)
    return found


def excitation_keys(excitation: Mapping[int, int]) -> Entry:
    """An excitation in JSON."""
    return {"fragments": [*excitation], "states": [*excitation.values()]}


def print_states(found: list[Entry], unit: str, order: str) -> None:
    """The table, and under it the degenerate levels that have come apart."""
    rows = [_row(members, entry, unit) for members, entry in multiplets.grouped(found)]
    output.print_table(list(rows[0]), [list(row.values()) for row in rows])
    if any(entry["in_highest_rank"] for entry in found):
        print(f"* mostly in the highest rank of order {order}, which may put it far too high")
    levels = {(*x["level"], x["splitting_cm1"]) for x in found if "level" in x}
    for *members, splitting in sorted(levels):
        if splitting >= 1e-3:
            print(
                f"states {' and '.join(str(k + 1) for k in members)} are one degenerate level,"
                f" which order {order} and the basis split by {splitting:.3f} cm-1"
            )


def _weighted(excitations: Iterable[tuple[dict[int, int], float]]) -> list[Entry]:
    return [excitation_keys(excitation) | {"weight": weight} for excitation, weight in excitations]


def _frequencies(h: Hamiltonian) -> np.ndarray | None:
    """In cm-1. Files of earlier releases lack them, and `info` is the user's to change."""
    try:
        values = np.array(str(h.info["frequencies"]).split(","), float)
    except (KeyError, ValueError):
        return None
    return values * PER_HARTREE["cm-1"] if len(values) == len(h.dims) else None


def _add_harmonic(found: list[Entry], frequencies: np.ndarray, h: Hamiltonian) -> None:
    """The harmonic energy of each state's assignment, and the members of degenerate levels.

    States are degenerate if they differ only in which of some degenerate modes has one quantum.
    """
    if h.info.get("excited_reference"):  # its states are not numbered by their quanta
        return
    same = abs(frequencies[:, None] - frequencies) <= _SAME * abs(frequencies)
    levels: dict[Any, dict[Any, list[tuple[float, int]]]] = defaultdict(lambda: defaultdict(list))
    for k, entry in enumerate(found):
        first = entry["assignment" if "assignment" in entry else "dominant"][0]
        modes, quanta = first["fragments"], first["states"]
        entry["harmonic_cm1"] = float(frequencies[modes] @ quanta)
        if (same[modes].sum(axis=1) > 1) @ np.array(quanta) == 1:
            kind = tuple(sorted(zip(same[modes].argmax(axis=1).tolist(), quanta, strict=True)))
            levels[kind][tuple(modes)].append((entry["excitation_energy_cm1"], k))
    for partners in levels.values():
        # Resonances repeat a level; its copies are told apart only if every mode has them all.
        if len(partners) > 1 and len(set(map(len, partners.values()))) == 1:
            for level in zip(*partners.values(), strict=True):
                energies, members = zip(*sorted(level), strict=True)
                for k in members:
                    found[k].update(level=[*members], splitting_cm1=energies[-1] - energies[0])


def _row(members: list[int], entry: Entry, unit: str) -> dict[str, str]:
    energy = entry["excitation_energy"]
    numbers = ranges(k + 1 for k in members).replace(" ", "")
    row = {"state": numbers + "*" * entry["in_highest_rank"], "hartree": f"{energy:.8f}"}
    row[unit] = f"{energy * PER_HARTREE[unit]:.{5 if unit == 'eV' else 3}f}"
    if "multiplicity" in entry:
        spoilt = is_spoilt(entry["spin_squared"], entry["multiplicity"])
        row["spin"] = multiplicity_name(entry["multiplicity"]) + "?" * spoilt
    for key, heading, style in (
        ("harmonic_cm1", "harmonic", ".2f"),
        ("imaginary_part", "imaginary", "+.2e"),
        ("charge", "charge", "d"),
        ("strength", "strength", "z.6f"),
        ("intensity_km_mol", "km/mol", "z.3f"),
        ("oscillator_strength", "f", "z.6f"),
    ):
        if key in entry and not (heading == "f" and "km/mol" in row):
            row[heading] = format(entry[key], style)
    for key, heading in (("assignment", "assignment"), ("dominant", "weight (fragment:state)")):
        if key in entry and not (key == "dominant" and "character" in entry):
            row[heading] = "  ".join(
                f"{x['weight']:.0%} ({' '.join(map('{}:{}'.format, x['fragments'], x['states']))})"
                for n, x in enumerate(entry[key])
                if not n or x["weight"] >= _NOTABLE
            )
    if "character" in entry:
        row["character"] = "  ".join(
            f"{x['weight']:.0%} {x['words']}"
            for n, x in enumerate(entry["character"][:_MOST_KINDS])
            if not n or x["weight"] >= _NOTABLE
        )
    return row
