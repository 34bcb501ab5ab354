"""A program written against release 1e316fc keeps working, and its stored files open whole.

release/uses.py holds the uses, and release/recorded.json what that release gave for them.
"""

import json

import pytest
from release import uses

RECORDED = json.loads((uses.HERE / "recorded.json").read_text())


def broken(old, new, where=""):
    """Where `new` lacks something of `old`, or differs from it. Keys may be added."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            here = f"{where}/{key}"
            yield from broken(value, new[key], here) if key in new else [f"{here} is gone"]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for number, pair in enumerate(zip(old, new, strict=True)):
            yield from broken(*pair, f"{where}[{number}]")
    elif new != (pytest.approx(old, rel=1e-8, abs=1e-8) if isinstance(old, float) else old):
        yield f"{where} was {old!r}, and is {new!r}"


def test_a_break_is_seen():
    old = {"a": [1.0, "x"], "b": {"c": 1}}
    assert not list(broken(old, {"a": [1 + 1e-10, "x"], "b": {"c": 1, "d": 2}}))
    assert len(list(broken(old, {"a": [1 + 1e-7, "y"], "b": {}}))) == 3


@pytest.mark.parametrize("name", uses.USES)
def test_a_documented_use_gives_what_it_gave(name, tmp_path, monkeypatch):
    if name == "electrons":
        pytest.importorskip("pyscf")
    uses.prepare(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert list(broken(RECORDED[name], uses.plain(uses.USES[name]()))) == []


def test_every_public_name_takes_the_calls_that_it_took():
    now = uses.signatures()
    assert set(RECORDED["signatures"]) - set(now) == set()
    for name, old in RECORDED["signatures"].items():
        before, after = (
            [parameter for parameter, kind, _ in parameters if kind.startswith("POSITIONAL")]
            for parameters in (old, now[name])
        )
        assert after[: len(before)] == before, name
        assert {p[0] for p in old} <= {p[0] for p in now[name]}, name
        assert {p[0] for p in now[name] if p[2]} <= {p[0] for p in old if p[2]}, name
