"""Fuzz the FCIDUMP reader: python tests/fuzz/fcidump.py [--seed N] [--cases N].

A damaged file must give symmetric finite integrals, or a ValueError that names the file and the
line, and must do so quickly.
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

from xrcc.models._active_space.fcidump import read_fcidump

SAMPLES = [
    b" &FCI NORB=2,NELEC=2,MS2=0,\n  ORBSYM=1,5,\n  ISYM=1,\n &END\n 0.67 1 1 1 1\n 0.18 2 1 2 1\n"
    b" 0.66 2 2 1 1\n 0.69 2 2 2 2\n -1.25 1 1 0 0\n -0.47 2 2 0 0\n 0.71 0 0 0 0\n",
    b"! H3\r\n$fci\r\nnorb = 3\r\nnelec=3 ms2=1 uhf=.false. orbsym=3*1\r\n/\r\n4.0D+00,1,1,1,1\r\n"
    b"-1.0 1 2 0 0\r\n-1.0 3 2 0 0\r\n-0.3 1 0 0 0\r\n0.0 0 0 0 0\r\n",
    b"&FCI NORB=1,NELEC=2,IGENERAL=1 /\n(0.5,0.0) 1 1 1 1\n-1.0 0.0 1 1 0 0\n(2.0,0.0) 0 0 0 0\n",
]
WORDS = (
    b"nan inf 1e999 1e308 1e-320 -100 999999999 &END &FCI $ NORB= NELEC=0, MS2=-1, IUHF=1, 2* =="
)
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r !\"'#&()*+,-./0123;=DET\xa0\xff"),
    *WORDS.split(),
    *(text.encode() for text in ("\ufeff", "\u0663", "\u00b2", "\u017f", "\u212a", "\u2212")),
    *(piece * 20_000 for piece in (b"9", b" ", b",", b"\n", b"A", b"A=", b"'", b"& ", b"A(", b"0")),
]
SLOW = 2.0  # seconds; a file of this size takes milliseconds


def damaged(rng):
    data = bytearray(rng.choice(SAMPLES))
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(data) + 1)
        copied = data[rng.randrange(len(data) + 1) :][:20]
        length = rng.choice((0, 0, 0, 1, 1, 4, 15, len(data)))
        data[start : start + length] = rng.choice([b"", copied, *rng.choices(PIECES, k=4)])
    return bytes(data)


def accepts(path):
    """Whether the file was read; raises if the reader misbehaves."""
    try:
        x = read_fcidump(path)
    except MemoryError as error:
        assert "holding the integrals" in str(error)
        return False
    except ValueError as error:
        said = str(error).removeprefix(str(path))
        assert re.match(r", line \d+:| is not", said) and len(said) < 500, said[:500]
        return False
    assert all(np.isfinite(a).all() and (a == a.T).all() for a in (x.h1, x.eri[:500, :500]))
    assert np.isfinite(x.constant) and all(0 <= count <= len(x) for count in x.electrons)
    return True


def fuzz(seed, cases):
    """The number of files accepted, and a report of each finding."""
    rng, outcomes, findings = random.Random(seed), [], []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".* has no line 0 0 0 0")
        for _ in range(cases):
            (path := Path(folder) / "FCIDUMP").write_bytes(data := damaged(rng))
            deadline = time.process_time() + SLOW
            try:
                outcomes.append(accepts(path))
                assert time.process_time() < deadline, "too slow"
            except Exception:
                findings.append(f"{data[:300]!r}\n{traceback.format_exc(limit=-1)}")
    return sum(outcomes), findings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=10_000)
    accepted, findings = fuzz(**vars(parser.parse_args()))
    print(*findings[:10], f"{accepted} accepted, {len(findings)} findings", sep="\n")
    sys.exit(bool(findings))
