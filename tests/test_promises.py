"""A program written against an earlier release keeps working, and its stored files open whole.

Each folder of release/ holds the uses of one release, what that release gave for them, and files
that it wrote. They are never changed to suit a later version.
"""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from release import common
from release.first import uses as first
from release.second import uses as second

import xrcc

RELEASES = {"1e316fc": first, "d3cc43a": second}
RECORDED = {
    release: json.loads((common.folder(uses) / "recorded.json").read_text())
    for release, uses in RELEASES.items()
}


def broken(old, new, where=""):
    """Where `new` lacks something of `old`, or differs from it. Keys may be added."""
    if where.endswith(common.AT_MOST):
        # Two equally good approximations differ in the third digit of their errors.
        if not new <= 1.01 * old + 1e-8:
            yield f"{where} was {old!r}, and has risen to {new!r}"
    elif isinstance(old, dict) and isinstance(new, dict):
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


def test_an_error_may_only_fall():
    old = common.error(1.01, 1)
    assert not list(broken(old, common.error(0.995, 1)))
    assert list(broken(old, common.error(0.98, 1)))
    assert list(broken(old, common.error(np.nan, 1)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release, uses in RELEASES.items() for name in uses.USES],
)
def test_a_documented_use_gives_what_it_gave(release, name, tmp_path):
    uses = RELEASES[release]
    if name in uses.NEED_PYSCF:
        pytest.importorskip("pyscf")
    breaks = list(broken(RECORDED[release][name], common.run(uses, name, tmp_path)))
    assert not breaks, "\n".join(breaks)


@pytest.mark.parametrize("release", RELEASES)
def test_every_public_name_takes_the_calls_that_it_took(release):
    recorded, now = RECORDED[release]["signatures"], common.signatures(RELEASES[release])
    assert set(recorded) - set(now) == set()
    for name, old in recorded.items():
        before, after = (
            [parameter for parameter, kind, _ in parameters if kind.startswith("POSITIONAL")]
            for parameters in (old, now[name])
        )
        assert after[: len(before)] == before, name
        assert {p[0] for p in old} <= {p[0] for p in now[name]}, name
        assert {p[0] for p in now[name] if p[2]} <= {p[0] for p in old if p[2]}, name


def test_every_stored_point_is_found_and_not_computed_again():
    pytest.importorskip("pyscf")
    from xrcc.models._vibrational.surface.store import Store
    from xrcc.models._vibrational.surface.theory import Theory

    folder = common.folder(second) / "stored/points"
    store = Store(Theory(("H", "F"), "hf", "sto-3g", 0, 0, 4), folder)
    points = [json.loads(path.read_text()) for path in folder.iterdir()]
    assert len({point["inputs"]["calculation"] for point in points}) == 4

    def calculation(positions):
        pytest.fail(f"{calculation.__name__} at {positions} was not found")

    for point in points:
        calculation.__name__ = point["inputs"]["calculation"]
        found = store.result(calculation, np.array(point["inputs"]["positions"]))
        assert common.plain(found) == point["results"]


def test_the_version_rises_and_is_the_same_everywhere():
    def numbers(version):
        return [int(part) for part in version.split(".")]

    assert all(numbers(xrcc.__version__) > numbers(uses.VERSION) for uses in RELEASES.values())
    citation = (Path(__file__).resolve().parents[1] / "CITATION.cff").read_text()
    assert re.findall(r"^version: (.*)", citation, re.MULTILINE) == [xrcc.__version__]
    assert common.command("xrcc --version") == (0, f"xrcc {xrcc.__version__}\n")
