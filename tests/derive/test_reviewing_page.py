"""The commands of the pages on equations print what those show."""

import re
import shlex
from pathlib import Path

import pytest

from derive import EquationSet
from derive.cli import main

ROOT = Path(__file__).resolve().parents[2]
PAGE = "".join((ROOT / "docs" / x).read_text("utf-8") for x in ("reviewing.md", "own-equations.md"))
SESSIONS = re.findall(r"^\$ python -m derive (.*)\n((?:(?!\$|```).*\n)*)", PAGE, re.MULTILINE)


@pytest.mark.parametrize("command, shown", SESSIONS, ids=[command[:20] for command, _ in SESSIONS])
def test_output(command, shown, tmp_path, monkeypatch, capsys):
    (tmp_path / "tests").symlink_to(ROOT / "tests")
    spoiled = str(EquationSet.derive("SDT")).replace("1/2 H[o3 | x3] t3", "H[o3 | x3] t3")
    (tmp_path / "mine.txt").write_text(spoiled)
    linear = (term for term in EquationSet.derive("SD") if term.count(" t") <= 1)
    (tmp_path / "linear.txt").write_text("\n".join(linear))
    monkeypatch.chdir(tmp_path)
    main(shlex.split(command))
    # Rounding errors differ between machines, and "..." stands for lines left out.
    printed, shown = (re.sub(r"\S+e-1[56]", "0", x) for x in (capsys.readouterr().out, shown))
    assert re.fullmatch(".*".join(map(re.escape, shown.split("...\n"))), printed, re.DOTALL)
