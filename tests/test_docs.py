"""The README and the pages under docs/ run as printed.

A page's `python` blocks and `console` transcripts run in order, in one folder that holds examples/.
A transcript shows stdout, warnings and errors, but no progress; "..." stands for lines left out.
`<!-- not run: REASON -->` before a block exempts it. Commands in `sh` blocks are only parsed.
Links and anchors are checked by `mkdocs build`.
"""

import contextlib
import io
import re
import shlex
import shutil
import textwrap
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import pytest

import derive.cli
import xrcc._cli
from xrcc._cli import parser

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# These take over 2 s, some only because they compile kernels that few other tests need.
SLOW = {"README", "aggregates", "casscf", "couplings", "errors", "solving"}
SLOW |= {"own-equations", "own-hamiltonian", "vibrational-spectrum"}
# What the pages read from a clone.
INPUTS = ["examples", "tests/derive/data"]

BLOCK = re.compile(r"(<!-- not run: .+ -->\s*)?^ *```(\w*)\n((?s:.*?))^ *```", re.MULTILINE)
COMMAND = re.compile(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
REAL = re.compile(r"-?\d+(?:\.\d+(?:e[-+]\d+)?|e[-+]\d+)")
TIME = re.compile(r"\b[\d.]+ (?:s|seconds)\b")
ROUNDING = 1e-13  # numbers below this are noise, and differ between machines


class Block(NamedTuple):
    language: str
    line: int
    text: str


def blocks(text, *languages):
    return [
        Block(match[2], text.count("\n", 0, match.start(3)), textwrap.dedent(match[3]))
        for match in BLOCK.finditer(text)
        if match[2] in languages and not match[1]
    ]


def same_line(shown, printed):
    """Equal but for spacing, times, and one unit in the last digit of a real number."""
    shown, printed = (TIME.sub("TIME", line) for line in (shown, printed))
    if REAL.sub("REAL", shown).split() != REAL.sub("REAL", printed).split():
        return False
    numbers = (map(Decimal, REAL.findall(line)) for line in (shown, printed))
    return all(
        abs(a - b) <= max(Decimal(10) ** a.as_tuple().exponent, ROUNDING)
        for a, b in zip(*numbers, strict=True)
    )


def matches(shown, printed):
    lines = printed.rstrip().splitlines()
    ends = {0}  # how many printed lines the shown ones so far can stand for
    for line in shown.rstrip().splitlines():
        if line == "...":
            ends = set(range(min(ends), len(lines) + 1)) if ends else ends
        else:
            ends = {n + 1 for n in ends if n < len(lines) and same_line(line, lines[n])}
    return len(lines) in ends


class Complaints(io.StringIO):
    """A stderr that passes on warnings and errors, and drops progress, which depends on time."""

    def __init__(self, screen):
        super().__init__()
        self.screen = screen

    def write(self, text):
        if re.match(r"\w+: (warning|error): ", text):
            self.screen.write(text.rstrip("\n") + "\n")
        return len(text)


def run_command(command):
    """What it prints. It runs in this process, which saves a second of imports."""
    command, _, file = command.partition(" > ")
    screen = io.StringIO()
    with (
        open(file, "w", encoding="utf-8") if file else contextlib.nullcontext(screen) as stdout,
        contextlib.redirect_stdout(stdout),
        contextlib.redirect_stderr(Complaints(screen)),
    ):
        match shlex.split(command, comments=True):
            case ["xrcc", *words]:
                succeeded = xrcc._cli.main(words) == 0
            case ["python", "-m", "derive", *words]:
                succeeded = derive.cli.main(words) in (0, 1)  # 1 is a difference that was found
            case _:
                pytest.fail(f"a transcript may run xrcc and python -m derive, not: {command}")
    assert succeeded, f"$ {command}\n{screen.getvalue()}"
    return screen.getvalue()


def run_page(text, name):
    namespace = {"__name__": "__main__"}
    for block in blocks(text, "python", "console"):
        if block.language == "python":
            # Padded, so that a traceback gives the line in the page.
            exec(compile("\n" * block.line + block.text, name, "exec"), namespace)
            continue
        assert block.text.startswith("$ "), f"{name}:{block.line}: a transcript without a command"
        for command, shown in COMMAND.findall(block.text):
            printed = run_command(command)
            assert matches(shown, printed), f"{name}:{block.line} is now\n$ {command}\n{printed}"


def pages_with(*languages, slow=()):
    return [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] if page.stem in slow else [])
        for page in PAGES
        if blocks(page.read_text("utf-8"), *languages)
    ]


@pytest.mark.parametrize("page", pages_with("python", "console", slow=SLOW))
def test_page_runs_as_printed(page, tmp_path, monkeypatch):
    for folder in INPUTS:
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    run_page(page.read_text("utf-8"), str(page))


def test_options_in_shell_blocks_exist():
    shell = "".join(block.text for page in PAGES for block in blocks(page.read_text("utf-8"), "sh"))
    commands = re.findall(r"^(?:mpiexec -n \d+ )?xrcc (.*)", shell, re.MULTILINE)
    assert commands
    for command in commands:
        parser.parse(shlex.split(command, comments=True))


def test_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_blocks_are_found_unless_marked():
    text = "```python\na\n```\n<!-- not run: why -->\n```python\nb\n```\n```sh\nc\n```\n"
    found = blocks(text + "  ```console\n  d\n  ```", "python", "console")
    assert found == [("python", 1, "a\n"), ("console", 11, "d\n")]


@pytest.mark.parametrize(
    "shown, printed, agree",
    [
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("a\n...\nc", "a\nb\nc\nd", False),
        ("a\nd", "a\nb\nd", False),
        ("x\n...", "a", False),
        ("", "a", False),
        ("E  1.234 in 0.5 s", "E 1.235 in 12 s", True),
        ("E 1.234", "E 1.236", False),
        ("E 1.234", "E -1.234", False),
        ("54 terms", "55 terms", False),
        ("error 5.7e-16", "error 1.2e-15", True),
        ("error 5.7e-16", "error 5.7e-10", False),
    ],
)
def test_what_a_transcript_may_leave_open(shown, printed, agree):
    assert matches(shown, printed) == agree


def test_a_stale_transcript_fails():
    with pytest.raises(AssertionError, match="The equations are equal"):
        run_page("```console\n$ python -m derive diff xr2_ccs xr2_ccs\nThey differ.\n```", "page")
