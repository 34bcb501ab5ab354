"""Every mistake is named, at its place. In each text here, a ^ stands just before that place."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from derive.text import ParseError, parse, read
from derive.text.tokens import MAX_BYTES

ENERGY = "omega0 = H[o | x] t1[x]"
DOUBLING = "a0 = 1 + 1\n" + "".join(f"a{n + 1} = a{n} a{n}\n" for n in range(3))

MISTAKES = {
    "omega0 = H[o | x] t1[x] ^$": "unexpected character '$'",
    "omega0 = ^__import__('os')": "unexpected character",
    f"{ENERGY}\n  ^H[o o | x y] t2[x y]": "or + or - before a term",
    f"{ENERGY} ^H[o | y] t1[y]": "is a sign missing?",
    f"{ENERGY}\n^2": "or + or - before a term",
    "omega0 = -^- H[o | x] t1[x]": "expected a number or a tensor",
    "omega0 = 1 ^1/2 H[o | x] t1[x]": "before this number",
    "omega0 = 1/^0 H[o | x] t1[x]": "division by zero",
    "omega0 = (H[o | x] t1[x]^": "to close the bracket of line 1",
    "omega0 =^": "cut short",
    "omega0 = H[o | x] t1[^y]": "y stands only once",
    "omega0 = H[o | x] t1[x] t1[^x]": "x stands 3 times",
    "omega0 = H[o | x] ^t2[x]": "t2 needs 2",
    "omega0 = H[o | x] ^s1[x]": "unknown tensor s1",
    "omega0 = H[o | x] ^r1[x]": "unknown tensor r1",
    "omega0 = H[o | x] t1[x] ^t": "needs indices",
    "omega0 = ^H[x] t1[x]": "is written H[bra | ket]",
    "omega0 = H[o o ^| x] t1[x]": "same number of indices",
    "omega0 = H[o1 | ^x2] t1[x2]": "must name the same fragment",
    "omega0 = H[o | ^o]": "must name the same fragment",
    "omega0 = H[x1 | ^x1]": "both a bra and a ket",
    "omega0 = H[x1 | o1] t1[^x1]": "cannot be contracted",
    "omega0 = H[o | x] t1[^x1y]": "is not an index",
    "omega0 = H[o1 | o1] t1[^o1]": "o is the reference",
    "omega0 = ^1": "has no H",
    "omega1[u1] = ^H[o | x] t1[x]": "lacks the index u1",
    "omega1[u1] = H[o1 | x1] t2[x1 ^u1]": "names this fragment twice",
    "omega1[u1] = H[o1 | x1] t_II[x1 ^u1]": "names this fragment twice",
    "omega1[u1] = H[o1 | x1] ^t_II[x1]": "defined with 2 indices",
    "F[a1 b1] = H[a1 | b1]\nomega1[u1] = F[^u1 x2] t1[x2]": "does not fit",
    "F[a1 ^a1] = t1[a1]": "twice on the left",
    f"{ENERGY}\n^{ENERGY}": "already given on line 1",
    f"{ENERGY}\n^omgea1[u1] = H[u1 | o1]": "no term uses it",
    f"{ENERGY}\n^t1[u1] = H[u1 | o1]": "no left side",
    f"{ENERGY}\n^sigma0 = H[o | x] r1[x]": "cannot share a file",
    "sigma0 = ^H[o | x] t1[x]": "has no r",
    "gamma[o1 | o1] = ^l1[w2] t1[w2]": "lacks a fragment",
    "H[o1 | o1] = ^block[o1 | o1]": "H[o1 | o1] = - block[o1 | o1]",
    "H[u1 | v1] = ^block[v1 | u1]": "the elements are fixed",
    # Absurd sizes.
    "omega0 = ^" + "9" * 5000: "limited to 40 characters",
    "omega0 = " + "(" * 20 + "^" + "(" * 5000: "depth of 20",
    "\n" * 1_000_000 + "^": "a file is limited",
    "^" + "x " * 60_000: "a line is limited",
    "omega[" + "".join(f"u{n} " for n in range(12)) + "^u12] = 0": "limited to 12 fragments",
    "omega0 = ^H[o o o o o o o | a b c d e f g]": "limited to 6 fragments",
    "omega0 = " + "t1[x] " * 14 + "t1[x^]": "limited to 14 tensors",
    DOUBLING + "a4 = a3 ^a3": "expand past the limit",
    f"a = {10**30}\nb = a ^a": "more than 40 digits",
}


@pytest.mark.parametrize("marked", MISTAKES, ids=lambda text: text[:50])
def test_a_mistake_is_reported_at_its_place(marked):
    before = marked[: marked.index("^")].split("\n")
    with pytest.raises(ParseError) as caught:
        parse(marked.replace("^", ""))
    assert MISTAKES[marked] in caught.value.reason
    assert (caught.value.line, caught.value.column) == (len(before), len(before[-1]) + 1)


def test_the_message_shows_the_file_and_the_line():
    with pytest.raises(ParseError) as caught:
        parse("# note\r\nomega0 = H[o | x] t1[y]\r\n", "mine.txt")
    assert str(pickle.loads(pickle.dumps(caught.value))).splitlines() == [
        "mine.txt, line 2, column 22: y stands only once; with the left side it must stand twice",
        "    omega0 = H[o | x] t1[y]",
        "                         ^",
    ]


def test_a_huge_file_is_refused(tmp_path):
    with open(tmp_path / "huge.txt", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="larger than the limit"):
        read(tmp_path / "huge.txt")


@pytest.mark.slow
def test_a_short_run_of_the_fuzzer():
    fuzzer = Path(__file__).parents[2] / "fuzz" / "equations.py"
    run = subprocess.run([sys.executable, fuzzer, "--cases", "500"], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
