"""Fuzz the readers of force fields: python tests/fuzz/force_fields.py [--seed N] [--cases N].

A damaged file must give a force field, or a ValueError that names the file, and
must do so quickly. What is read must build into a Hamiltonian or be refused in plain words.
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
sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import numpy as np
from programs import Job

import xrcc

CASES = Path(__file__).parents[1] / "xrcc" / "models" / "vibrational" / "readers" / "cases"
SAMPLES = [
    *(path.read_bytes() for path in sorted(CASES.iterdir())),
    b" Inertia moments : X= 153.8 , Y= 153.8 , Z= 0.0\n : CORIOLIS COUPLINGS :\n Ax I J Zeta\n"
    b" x 2 1 -1.00000\n Num. of couplings: 1 over 3\n"
    + (CASES / "gaussian_style.log").read_bytes(),
    b"// xrcc: version 1\n// xrcc: rotational_constants 1e-4 1e-4 0\n// xrcc: zeta x Q0 Q1 0.5\n"
    b"// xrcc: dipole x case\n// xrcc: dipole y case\n// xrcc: dipole z case\n"
    + (CASES / "midas_mopinput.mop").read_bytes(),
    b"SCALING FREQUENCIES N_FRQS=2\n0.01\n2.0D-02\nDALTON_FOR_MIDAS title\n"
    b"0.005 1 1\n0.01 2 2\n-1e-4 1 2 2\n2e-5 1 1 2 2\n",
    b"#0 MidasOperator\n#1 ModeNames\nQ0 Q1\n#1 ScaleFactors\n0.1 0.2\n#1 OperatorTerms\n"
    b"0.005 Q^2(Q0) // note\n0.02 Q^2(Q1)\n/* two */ -1e-4 Q(Q0) Q^2(Q1)\n#0 MidasOperatorEnd\n",
]
MOLECULE = (
    b"// xrcc: version 2\n// xrcc: atom O 16 0 0 0\n// xrcc: atom H 1 1.4 0 1.1\n"
    b"// xrcc: atom H 1 -1.4 0 1.1\n// xrcc: mode Q0 0.0075 0 0 .272 .408 0 -.544 -.408 0 -.544\n"
    b"// xrcc: mode Q1 0.017 0 0 -.192 .577 0 .385 -.577 0 .385\n"
    b"// xrcc: mode - 0.018 -.268 0 0 .536 0 .421 .536 0 -.421\n"
)
JOB = Job("water", 0)
PROGRAMS = [
    MOLECULE + (CASES / "midas_mopinput.mop").read_bytes(),
    *(text.encode() for text in (JOB.fchk(), JOB.fchk(displacements=False), JOB.orca())),
    *(text.encode() for text in (JOB.log(), JOB.log(summary=False), Job("HCN", 0).log())),
]
CFOUR = {name: text.encode() for name, text in JOB.cfour().items()}
GRID = b"title\n# Number of grids and data\n"
FOLDER = {
    "prop_no_1.mop": SAMPLES[-2],
    "q1.pot": GRID + b"3 1\n# q1\n-20 0.021\n0 0\n20 0.019\n",
    "q2q1.pot": GRID + b"2 2 1\n# q1 q2\n-9 -7 1e-5\n9 -7 2e-5\n-9 7 -1e-5\n9 7 3e-5\n",
    "q1.dipole": GRID + b"3 3\n# q1\n-20 0 0 -0.1\n0 0 0 0\n20 0 0 0.1\n",
    "q2.dipole": GRID + b"2 3\n# q2\n-9 0.1 0 0\n9 -0.1 0 0\n",
    "eq.dipole": b"# Number of data\n3\n# Data\n0 0 0.8\n",
}
PIECES = [
    *(bytes([byte]) for byte in b"\0\t\n\r !#()*+,-./0129=^DEQ_\xa0\xff"),
    *b"/* */ // nan inf 1e999 1e308 1e-320 e99 e300 999999999 Q^0(Q0) Q^38(Q1) DDQ^2(Q0)".split(),
    *(text.encode() for text in ("\ufeff", "\u0663", "\u00b2", "\u017f", "\u0130", "\u2212")),
    b"\n#1 Constants\n",
    *(piece * 20_000 for piece in (b"9", b" ", b"*", b"(", b"/*", b" 1", b" Q(Q0)", b"#")),
]
VALUES = b"0 1 3 200 0.0 0.5 -1.0 12.0 999.0 1.0e29 -1.0e29 1.0e-29".split()
SLOW = 2.0  # seconds; a file of this size takes milliseconds


def mutate(rng, data):
    if rng.random() < 0.4:  # other values in a file of the right form, which reach the arithmetic
        for _ in range(rng.randint(1, 3)):
            if numbers := list(re.finditer(rb"-?[0-9]+\.?[0-9]*(E[-+][0-9]+)?", data)):
                start, end = rng.choice(numbers).span()
                data = data[:start] + rng.choice([*VALUES, b"-" + data[start:end]]) + data[end:]
        return data
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(data))
        lines = data.split(b"\n")
        line = rng.randrange(len(lines))
        data = rng.choice(
            [
                data[:at] + rng.choice(PIECES) + data[at:],
                data[:at] + rng.choice(PIECES) + data[at + rng.randint(1, 6) :],
                data[:at] + data[at + rng.randint(1, 12) :],
                data[:at],
                b"\n".join([*lines[:line], *lines[line + 1 :]]),
                b"\n".join([*lines[:line], rng.choice(lines), *lines[line:]]),
            ]
        )
    return data


def check(path):
    """Whether the file was accepted; raises if the reader or the model misbehaves."""
    try:
        field = xrcc.models.ForceField.read(path)
    except ValueError as error:
        assert re.match(rf"{re.escape(str(path))}(/[\w.]+)?(, line \d+:| is )", str(error)), error
        assert len(str(error)) < len(str(path)) + 250, "the message is too long"
        return False
    try:
        h = xrcc.models.vibrational(field, 4, 2, coriolis=bool(field._contents.rotor))
    except xrcc.ConvergenceError:
        return True
    assert np.isfinite(h.info["mean_field_energy"])
    return True


def fuzz(seed, cases, files=()):
    """How many were accepted, and the findings as (data, report). `files` replace the samples."""
    rng = random.Random(seed)
    accepted, findings = 0, []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", ".* encountered in")
        samples = [Path(file).read_bytes() for file in files] or SAMPLES + PROGRAMS
        for _ in range(cases):
            if not files and rng.random() < 0.2:
                kind, members = rng.choice([("grids", FOLDER), ("cfour", CFOUR)])
                path, damaged = Path(folder) / kind, rng.choice(sorted(members))
                path.mkdir(exist_ok=True)
                data = mutate(rng, members[damaged])
                for name, content in (members | {damaged: data}).items():
                    (path / name).write_bytes(content)
            else:
                path, data = Path(folder) / "case", mutate(rng, rng.choice(samples))
                path.write_bytes(data)
            start = time.process_time()
            try:
                accepted += check(path)
            except Exception:
                findings.append((data, traceback.format_exc(limit=-1)))
            if time.process_time() - start > SLOW:
                findings.append((data, "too slow"))
    return accepted, findings


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("files", nargs="*", help="real files to damage, in place of the samples")
    arguments = parser.parse_args()
    accepted, findings = fuzz(arguments.seed, arguments.cases, arguments.files)
    for data, report in findings[:10]:
        print(repr(data[:400]), report, sep="\n")
    print(f"{arguments.cases} cases, {accepted} accepted, {len(findings)} findings")
    sys.exit(bool(findings))
