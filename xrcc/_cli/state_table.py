"""Excited states as the entries of JSON output, and as a table for people."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from xrcc._cli import band_table, multiplets, output
from xrcc._cli.transitions import KM_PER_MOL, PER_HARTREE, SUFFIXES, are_dipoles, unit_of
from xrcc._methods.response.character import multiplicity_name, ranges
from xrcc._methods.response.doubts import at_highest_rank, is_spoilt
from xrcc._methods.response.states import ExcitedStates
from xrcc._objects.errors import total_error
from xrcc._objects.hamiltonian import Hamiltonian

Entry = dict[str, Any]

# Smaller excitations are left out of the table, but not out of the JSON.
_NOTABLE = 0.05
# More kinds of excitation than these would not fit a line.
_MOST_KINDS = 2


def entries(states: ExcitedStates, h: Hamiltonian, names: list[str]) -> list[Entry]:
    """The keys of each state."""
    unit, energies = unit_of(h), states.energies
    columns = {
        "excitation_energy": energies.real,
        f"excitation_energy_{SUFFIXES[unit]}": energies.real * PER_HARTREE[unit],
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
        if errors := states._roots[k].errors:
            entry.update(error=total_error(errors), errors=errors)
        entry["dominant"] = _weighted(states.dominant(k))
        found.append(entry | ({"assignment": _weighted(assignment)} if assignment else {}))
    if h.spin is not None or h.fermions is not None or h.info.get("kind") == "electronic":
        multiplets.annotate(found, states)
    if labels := band_table.labels_of(h):
        band_table.annotate(found, states, labels)
    return found


def excitation_keys(excitation: Mapping[int, int]) -> Entry:
    """An excitation in JSON."""
    return {"fragments": [*excitation], "states": [*excitation.values()]}


def print_states(found: list[Entry], unit: str, order: str) -> None:
    """The table of states that are not vibrational levels, which `band_table` prints."""
    rows = [_row(members, entry, unit) for members, entry in multiplets.grouped(found)]
    output.print_table(list(rows[0]), [list(row.values()) for row in rows])
    if any(entry["in_highest_rank"] for entry in found):
        print(f"* mostly in the highest rank of order {order}, which may put it far too high")


def _weighted(excitations: Iterable[tuple[dict[int, int], float]]) -> list[Entry]:
    return [excitation_keys(excitation) | {"weight": weight} for excitation, weight in excitations]


def _row(members: list[int], entry: Entry, unit: str) -> dict[str, str]:
    energy, error = entry["excitation_energy"], entry.get("error", 0.0)
    numbers = ranges(k + 1 for k in members).replace(" ", "")
    row = {
        "state": numbers + "*" * entry["in_highest_rank"],
        "hartree": output.with_error(energy, error, 8),
    }
    scale = PER_HARTREE[unit]
    row[unit] = output.with_error(energy * scale, error * scale, 5 if unit == "eV" else 3)
    if "multiplicity" in entry:
        spoilt = is_spoilt(entry["spin_squared"], entry["multiplicity"])
        row["spin"] = multiplicity_name(entry["multiplicity"]) + "?" * spoilt
    for key, heading, style in (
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
