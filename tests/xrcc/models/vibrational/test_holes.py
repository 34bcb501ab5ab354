"""The modes that reach a hole are named, and the advice for them can be followed."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
import vibrations

from xrcc._cli import main
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import ForceField, vibrational
from xrcc.models._vibrational.assignment import NU

AMMONIA = "4\n\nN 0 0 0.115\nH 0 0.939 -0.269\nH 0.813 -0.470 -0.269\nH -0.813 -0.470 -0.269\n"


def bend_and_stretch(bend=800.0, pull=520.0, wall=49.0):
    """In cm-1. Like those of HCN, which fall away where both are displaced."""
    terms = {(0, 0): bend / 2, (1, 1): 1650, (0, 0, 1): pull, (0, 0, 0, 0): wall}
    terms |= {(1, 1, 1): -350, (1, 1, 1, 1): 58, (0, 0, 1, 1): -260}
    return ForceField(np.array([bend, 3300]) / CM, {m: c / CM for m, c in terms.items()})


def built(field, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        h = vibrational(field, **options)
    return h, " ".join(str(warning.message) for warning in caught)


def advised(message, name):
    return json.loads(re.search(rf"{name}=([0-9]+|\[.*?\])", message)[1])


@pytest.mark.slow
def test_the_advised_modals_are_the_most_and_leave_no_level_in_the_hole():
    rng, with_hole, fallen = np.random.default_rng(0), 0, 0
    for _ in range(16):
        field = bend_and_stretch(*rng.uniform([700, 400, 30], [1100, 560, 55]))
        h, message = built(field, basis=16, modals=12)
        if "modals=" not in message or "basis=" in message:
            continue
        with_hole += 1
        assert h.info["hole_modes"] == "0" and "mode 0 (" in message
        modals = np.broadcast_to(advised(message, "modals"), 2)
        safe, silence = built(field, basis=16, modals=modals.tolist())
        assert not silence
        for m in np.flatnonzero(modals < 12):
            more = (modals + (np.arange(2) == m)).tolist()
            assert "hole_modes" in built(field, basis=16, modals=more)[0].info
        for name in "harmonic", "active":
            assert not built(field, basis=16, modals=12, **{name: advised(message, name)})[1]
        drops = [
            x.info["mean_field_energy"] - np.linalg.eigvalsh(vibrations.dense(x))[0]
            for x in (h, safe)
        ]
        fallen += drops[0] * CM > 200
        assert drops[1] * CM < 200
    assert with_hole >= 10 and fallen >= 5


def test_a_barrier_asks_for_a_smaller_basis():
    field = ForceField([1], {(0, 0): 0.5, (0, 0, 0): 0.05})
    basis = advised(built(field, basis=80)[1], "basis")
    h, message = built(field, basis=basis)
    assert not message and h.info["mean_field_energy"] == pytest.approx(0.49646643)
    assert "unbounded" in built(field, basis=basis + 1)[1]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        assert main([*line.split(), "--quiet"]) == 0
        return [text.replace(NU, "v") for text in capsys.readouterr()]

    return run


def test_nothing_asks_for_more_modals_beside_a_hole(command):
    bend_and_stretch().save("a.mop")
    out, err = command("excited a.mop --fundamentals --modals 8")
    assert "unbounded" in err and "larger --modals" not in out and "reach a hole" in out
    out, err = command("excited a.mop --fundamentals --modals 8 --accuracy 0.01")
    assert "larger --modals" not in out and "may be far off" not in out + err
    kept = re.search("keeps to (--basis [0-9,]+ --modals [0-9,]*[0-9])", err)[1]
    assert not command(f"excited a.mop --fundamentals {kept}")[1]


@pytest.mark.slow
@pytest.mark.parametrize(("isotopes", "band"), [("", "v2"), ("--isotopes 1=2", "v4")])
def test_the_inversion_of_ammonia(command, isotopes, band):
    pytest.importorskip("tblite")
    Path("nh3.xyz").write_text(AMMONIA)
    line = f"excited nh3.xyz --method xtb --fundamentals {isotopes}"
    out, err = command(line)
    labels = [row.split()[1] for row in out.split("\n\n")[1].splitlines() if row[0] == " "]
    assert f"mode 0 ({band}," in err and len(set(labels)) == len(labels)
    assert [label[1:] for label in labels if "?" in label] == [f"{band}?"]
    for option in re.findall("--[a-z-]+ [-,0-9]+", err):
        out, rest = command(f"{line} {option}")
        assert not rest and "?" not in out
