"""Vibrational levels as a spectroscopist reads them: labels, symmetries, and VPT2 beside them."""

import re
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from xrcc._base.units import WAVENUMBERS_PER_HARTREE
from xrcc._cli import output
from xrcc._cli.solving import is_vibrational, vcc_name
from xrcc._methods.response.character import ranges
from xrcc._methods.response.root import Excitation
from xrcc._methods.response.states import ExcitedStates
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc.models._vibrational.assignment import NU
from xrcc.models._vibrational.levels import Labels, label, partners

Entry = dict[str, Any]

# A root with this weight of a second label is shown as a mixture; the JSON has smaller ones too.
_NOTABLE, _LISTED = 0.05, 0.01
# In cm-1: a smaller splitting, shift or imaginary part is not shown.
_VISIBLE = 0.05
# In km/mol. A truncated order lends a forbidden band up to this much, of either sign.
_LEAKED = 1.0
_SPELLED = str.maketrans(
    {NU: "nu", "Σ": "Sigma", "Π": "Pi", "Δ": "Delta", "Φ": "Phi", "Γ": "Gamma", "∞": "inf"}
)
# How the states of a degenerate level make its one line.
_COMBINED: dict[str, Callable[[list[Any]], Any]] = {
    "excitation_energy_cm1": np.mean,
    "imaginary_part": np.mean,
    "strength": sum,
    "intensity_km_mol": sum,
    "in_highest_rank": any,
    "error": max,
}
_DIPOLE_ORDERS = {
    1: "a linear dipole surface, so overtones and combination bands may be far off",
    2: "a dipole surface of second order",
}


def labels_of(h: Hamiltonian) -> Labels | None:
    """None unless the states of `h` are modals that are numbered by their quanta."""
    return Labels.of(h) if is_vibrational(h) and not h.info.get("excited_reference") else None


def annotate(found: list[Entry], states: ExcitedStates, labels: Labels) -> None:
    """Give the entry of each state its keys as a vibrational level."""
    levels = labels.levels(states)
    spurious = labels.spurious(levels, [entry["excitation_energy_cm1"] for entry in found])
    for entry, level, is_spurious in zip(found, levels, spurious, strict=True):
        first = entry["assignment" if "assignment" in entry else "dominant"][0]
        vibrations = [labels.vibrations[number] for number, _ in level.quanta]
        modes = [m for vibration in vibrations for m in vibration.modes if m >= 0]
        words = [vibration.motion for vibration in vibrations if vibration.motion]
        if len(words) > 1:  # the chief motion of each, or the line gets too long
            words = [word.partition(" + ")[0] for word in words]
        keys = {
            "harmonic_cm1": float(labels.frequencies[first["fragments"]] @ first["states"]),
            "label": label(level.quanta),
            "symmetry": level.symmetry,
            "infrared_active": level.symmetry and level.symmetry in labels.infrared,
            "modes": modes,
            "motion": "; ".join(dict.fromkeys(words)) or None,
            "composition": [
                {"label": name, "weight": weight}
                for n, (name, weight) in enumerate(level.composition)
                if not n or weight >= _LISTED
            ],
            "label_harmonic_cm1": level.harmonic,
            "vpt2_cm1": level.vpt2,
            "vpt2_resonant": None if level.vpt2 is None else level.resonates,
            "vpt2_modes": None if level.vpt2 is None else labels.vpt2_modes,
            "spurious": is_spurious or None,
            "treated_harmonically": bool(labels.harmonic_modes & set(modes)) or None,
        }
        entry.update((key, value) for key, value in keys.items() if value is not None)
    for members in partners(levels):
        if len(members) > 1:
            # Partners may part along the imaginary axis just as well.
            roots = states.energies[members] * WAVENUMBERS_PER_HARTREE
            splitting = float(abs(roots[:, None] - roots).max())
            for k in members:
                found[k].update(level=members, splitting_cm1=splitting)


def keys(h: Hamiltonian) -> Entry:
    """What the JSON says of the molecule."""
    return {"point_group": h.info["point_group"]} if "point_group" in h.info else {}


def fields(h: Hamiltonian, *, intensities: bool = False) -> dict[str, str]:
    """What the head of the output says of a force field; nothing for another Hamiltonian."""
    if (labels := labels_of(h)) is None:
        return {}
    lines = {"point group": str(h.info.get("point_group", ""))}
    if shifts := labels.unused_coriolis:
        most = labels.owners[int(np.argmax(shifts))].label
        lines["Coriolis terms"] = "left out; --coriolis adds them" + (
            f", which raises {most} by about {max(shifts):.1f} cm-1" * (max(shifts) >= _VISIBLE)
        )
    elif h.info.get("coriolis"):
        lines["Coriolis terms"] = "included"
    if intensities and labels.dipole_degree in _DIPOLE_ORDERS:
        lines["intensities from"] = _DIPOLE_ORDERS[labels.dipole_degree or 0]
    return {name: printable(text) for name, text in lines.items() if text}


def bands(found: list[Entry]) -> list[Entry]:
    """One entry for each level: degenerate states have their mean energy and summed intensity."""
    merged = []
    for k, entry in enumerate(found):
        members = [found[n] for n in entry.get("level", [k])]
        if members[0] is entry:
            band = entry | {"states": entry.get("level", [k])}
            for key, combined in _COMBINED.items():
                if all(member.get(key) is not None for member in members):
                    band[key] = combined([member[key] for member in members])
            merged.append(band)
    return merged


def print_bands(found: list[Entry], order: str, h: Hamiltonian) -> None:
    """The table, and what its marks mean."""
    method, merged = vcc_name(order), bands(found)
    some = next((band["vpt2_modes"] for band in merged if "vpt2_modes" in band), None)
    rows = [_row(band, method, "partial VPT2" if some else "VPT2") for band in merged]
    columns = [name for name in rows[0] if any(row[name] for row in rows)]
    cells = [[printable(row[name]) for name in columns] for row in rows]
    output.print_table(columns, cells, words=("band", "symmetry", "motion", "mixture"))
    notes = []
    if any(band["in_highest_rank"] for band in merged):
        notes.append(f"* mostly in the highest rank of {method}, which may put it far too high")
    if any(band.get("spurious") for band in merged):
        notes.append("?: spurious, since it lies far too low for its label")
    if (labels := labels_of(h)) and (unsound := labels.unsound_modes & labels.owners.keys()):
        names = ", ".join(dict.fromkeys(labels.owners[m].label for m in sorted(unsound)))
        notes.append(f"{names}: too soft for this force field and basis, and may be far off")
    if some:
        notes.append(
            f"partial VPT2: of the {some[0]} modes that this force field has, out of {some[1]};"
            " that of the whole molecule differs"
        )
    if "imaginary" in columns:
        notes.append(
            f"imaginary: {method} is not Hermitian, and has made a complex pair of two close"
            " levels; they are uncertain by at least this much"
        )
    if any(band.get("vpt2_resonant") for band in merged):
        notes.append("r: in a Fermi resonance, which this VPT2 value leaves out")
    if "split" in columns:
        notes.append(
            f"split: the spread of a degenerate level, from {method}, the basis or the force field;"
            " its line has the mean"
        )
    if "point_group" not in h.info:
        notes.append("FILE has no geometry: no symmetries, and a textbook may number differently")
    if "strength" in columns:
        notes.append("strengths are of the operators above, and are not infrared intensities")
    for note in notes:
        print(printable(note))


def targets(given: list[Excitation | str], h: Hamiltonian) -> list[Excitation]:
    """The targets of the command line, with each label replaced by its excitations."""
    found, labels = [], labels_of(h)
    for target in given:
        if not isinstance(target, str):
            found.append(target)
        elif labels:
            found += labels.excitations(target)
        else:
            raise ValueError(f"{target} names a vibration, and FILE has no labels; use M:N")
    _check_modals(found, h)
    return found


def marked(band: Entry) -> str:
    """Its label, if it has one, and ? if it is spurious."""
    return str(band.get("label", "")) + "?" * band.get("spurious", False)


def name(h: Hamiltonian, excitation: Excitation) -> str:
    """An excitation in a message."""
    if labels := labels_of(h):
        return printable(label(labels.quanta(excitation)))
    return "(" + " ".join(f"{m}:{state}" for m, state in excitation.items()) + ")"


def printable(text: str) -> str:
    """`text`, with its Greek letters spelled out if the output cannot hold them."""
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        return text.translate(_SPELLED)
    return text


def _check_modals(excitations: list[Excitation], h: Hamiltonian) -> None:
    """Refuse a level that has more quanta in a mode than its modals hold."""
    for excitation in excitations:
        quanta = [n for m, n in excitation.items() if 0 <= m < len(h.dims) and n >= h.dims[m]]
        if quanta and all(0 <= m < len(h.dims) for m in excitation) and labels_of(h):
            most = max(n for other in excitations for n in other.values())
            raise ValueError(
                f"{name(h, excitation)} has {quanta[0]} quanta in a mode, which its modals do not"
                f" hold. The Hamiltonian needs --modals {most + 1} at the least, and a --basis"
                " above that; two more modals give the level its correlation"
            )


def _row(band: Entry, method: str, theory: str) -> dict[str, str]:
    def number(key: str, style: str) -> str:
        return format(band[key], style) if key in band else ""

    energy = band["excitation_energy_cm1"]
    value = output.with_error(energy, band.get("error", 0.0) * WAVENUMBERS_PER_HARTREE, 3)
    if band.get("treated_harmonically"):
        value = f"{energy:.1f} (harmonic)"
    imaginary = band.get("imaginary_part", 0.0) * WAVENUMBERS_PER_HARTREE
    parts = [part for part in band["composition"][:3] if part["weight"] >= _NOTABLE]
    is_dark = not band.get("infrared_active", True)
    is_dark &= abs(band.get("intensity_km_mol", _LEAKED)) < _LEAKED
    is_fundamental = re.fullmatch(f"{NU}[0-9]+", band["label"])
    return {
        "state": ranges(k + 1 for k in band["states"]).replace(" ", "")
        + "*" * band["in_highest_rank"],
        "band": marked(band),
        "symmetry": band.get("symmetry", ""),
        f"{method}/cm-1": value,
        "imaginary": f"{imaginary:+.2f}" if abs(imaginary) >= _VISIBLE else "",
        "split": number("splitting_cm1", ".2f") * (band.get("splitting_cm1", 0) >= _VISIBLE),
        "harmonic": number("label_harmonic_cm1", ".2f"),
        theory: "r " * band.get("vpt2_resonant", False) + number("vpt2_cm1", ".2f"),
        "km/mol": "inactive" if is_dark else number("intensity_km_mol", "z.3f"),
        "strength": "" if "intensity_km_mol" in band else number("strength", "z.6f"),
        "mode": ",".join(map(str, band["modes"])) if is_fundamental else "",
        "motion": band.get("motion", ""),
        "mixture": ", ".join(f"{x['weight']:.0%} {x['label']}" for x in parts if len(parts) > 1),
    }
