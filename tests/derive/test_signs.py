"""The signs that run are those of the algebra."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import fermions as exact
import numpy as np
import pytest
import sympy
from systems import random_amplitudes, random_blocks

from derive import EquationSet
from derive.dense.conventions import odd_states
from derive.equations import derive_residuals
from derive.method import Method
from derive.twin import load_twin

ROOT = Path(__file__).resolve().parents[2]
ERRORS = """
import numpy as np, xrcc
from graded import System
from xr2_ccsd import twin

for signs in (False, True):
    system = System([[1, 0, 2], [2, 1, 3], [1, 0, 2]], signs)
    system.add_blocks(system.tuples(2))
    t = system.amplitudes(system.tuples(2))
    prepared = twin.prepare(system.dims, system.blocks, system.fermions)
    for _, omega in (xrcc.residual(system.h, t), twin.residual(prepared, t)):
        print(max(abs(omega[f] - right).max() for f, right in system.residual(t)[1].items()))
"""


@pytest.mark.slow
def test_without_parities_the_output_changes_and_fails_with_fermions(tmp_path):
    for folder in ("derive", "templates"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    signs = tmp_path / "derive/algebra/signs.py"
    parity = "sympy.S.Zero if state == o else None"
    assert parity in signs.read_text()
    signs.write_text(signs.read_text().replace(parity, "sympy.S.Zero"))

    def run(*arguments):
        path = os.pathsep.join(map(str, [tmp_path, ROOT, ROOT / "tests"]))
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "text": True}
        return subprocess.check_output([sys.executable, *arguments], **options)

    run("-m", "derive", "--order", "SD", "--out", ".")
    same = {
        file.name
        for file in (tmp_path / "xr2_ccsd").iterdir()
        if file.read_text() == (ROOT / "generated/xr2_ccsd" / file.name).read_text()
    }
    assert same == {"equations.txt"}
    latex, signed_latex = run("-m", "derive", "latex", "xr2_ccsd"), EquationSet.derive().to_latex()
    assert r"\sep s_{" in signed_latex and r"\sep s_{" not in latex
    errors = np.array(run("-c", ERRORS).split(), float)
    assert (errors[:2] < 1e-11).all() and (errors[2:] > 1e-2).all()


def test_sympy_has_the_signs_on_request():
    counts, dims = [[1, 0, 3], [2, 1, 4], [1, 2, 1]], [3, 3, 3]
    blocks, t = (
        {f: exact.even(counts, f, array) for f, array in terms.items()}
        for terms in (random_blocks(dims, 2), random_amplitudes(dims, (1, 2)))
    )
    twin = load_twin(derive_residuals(Method((1, 2))))
    _, constant, classes, _ = twin.prepare(dims, blocks, counts)
    arrays = {"H_" + name.replace(" ", "_"): array for name, array in classes.items()}
    arrays |= {f"t{rank}": array for rank, array in twin.pack(dims, t, counts).items()}
    arrays["p"] = odd_states(counts).astype(int)
    values = {}
    for left, right in EquationSet.derive("SD").to_sympy(fermions=True).items():
        indices = getattr(left, "indices", ())
        sizes = {s: {"N": 3, "V": 2}[s.name] for s in right.atoms(sympy.Symbol) if s.name in "NV"}
        function = sympy.lambdify([*indices, *map(sympy.Symbol, arrays)], right.subs(sizes))
        shape = [3] * (len(indices) // 2) + [2] * (len(indices) // 2)
        table = [function(*at, *arrays.values()) for at in itertools.product(*map(range, shape))]
        values[len(indices) // 2] = np.reshape(table, shape)
    energy, omega = exact.residual(counts, blocks, t)
    assert constant + values[0] == pytest.approx(energy, rel=1e-11)
    found = twin.unpack(dims, values, counts)
    for fragments in [(0,), (0, 1)]:  # these stand in front already
        assert found[fragments] == pytest.approx(omega[fragments], rel=1e-11)
