"""Fuzz the XYZ reader: python tests/fuzz/xyz.py [--seed N] [--cases N].

A damaged file must give atoms, or a ValueError that names the file and the line, and must do so
quickly. What is read must fall into fragments with frames, or be refused in plain words.
"""

import argparse
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))

import numpy as np

from xrcc.models._chemistry.elements import ELEMENTS
from xrcc.models._chemistry.xyz import read_xyz
from xrcc.models._paper_recipe.arrangement import Arrangement
from xrcc.models._paper_recipe.geometry import read_fragments

SAMPLES = [
    b"3\nhelium and hydrogen\nHe 0.0 0.0 0.0\nH 3.0 0.0 0.37\nH 3.0 0.0 -0.37\n",
    b"2\r\n\r\n4\t0\t0\t0\r\nBE2 1.5D0 -2,5 +4.5e0 # far\r\n",
    b"He,0,0,0\nHe,0,0,3.1\nHe,2.9,0.5,0\n",
]
PIECES = [
    *(bytes([byte]) for byte in b'\0\t\n\r !"#+,-.0129;DEHX_e\xa0\xff'),
    *b"nan inf 1e999 1e308 1e-320 e6 e-7 999999999 *^ Cm 118 bohr Lattice= pbc=T".split(),
    *(text.encode() for text in ("\ufeff", "\u0663", "\u00b2", "\u017f", "\u212a", "\u2212")),
    *(piece * 20_000 for piece in (b"9", b" ", b",", b"\n", b"in ", b" 1", b"\nHe 0 0 0")),
]
SLOW = 2.0  # seconds; a file of this size takes milliseconds


def damaged(rng):
    lines = rng.choice(SAMPLES).split(b"\n")
    for _ in range(rng.randint(1, 3)):
        row = rng.randrange(len(lines))
        start = rng.randint(0, len(lines[row]))
        head, tail = lines[row][:start], lines[row][start + rng.choice((0, 0, 1, 4)) :]
        edits = [[head + rng.choice(PIECES) + tail]] * 4
        edits += [[head + tail], [head], [lines[row], rng.choice(lines)], [tail]]
        lines[row : row + 1] = rng.choice(edits)
    return b"\n".join(lines)


def accepts(path):
    """Whether the file was read; raises if the reader or the geometry code misbehaves."""
    try:
        atoms = read_xyz(path)
    except ValueError as error:
        said = str(error).removeprefix(str(path))
        assert re.match(r", line \d+:| is not", said) and len(said) < 500, said[:500]
        return False
    assert atoms and all(e in (*ELEMENTS, "D", "T") and np.isfinite(x).sum() == 3 for e, x in atoms)
    try:
        fragments = read_fragments(path, "sto-3g", None)
    except ValueError as error:
        assert re.search("angstrom apart|closed shells|no basis", str(error)), error
        return True
    arrangement = Arrangement(fragments)
    assert sum(len(members) for _, members in arrangement.pairs()) == sum(range(len(fragments)))
    assert all(np.isfinite(pair.frame).all() for pair in arrangement.contacts())
    return True


def fuzz(seed, cases):
    """The number of files accepted, and a report of each finding."""
    rng, accepted, findings = random.Random(seed), 0, []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        path = Path(folder) / "case.xyz"
        for data in (damaged(rng) for _ in range(cases)):
            path.write_bytes(data)
            began = time.process_time()
            try:
                accepted += accepts(path)
                assert time.process_time() - began < SLOW, "too slow"
            except Exception:
                findings.append(f"{data[:300]!r}\n{traceback.format_exc(limit=-1)}")
    return accepted, findings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=10_000)
    accepted, findings = fuzz(**vars(parser.parse_args()))
    print(*findings[:10], f"{accepted} accepted, {len(findings)} findings", sep="\n")
    sys.exit(bool(findings))
