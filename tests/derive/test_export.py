"""LaTeX compiles within the page, and the sympy expressions have the right values."""

import itertools
import shutil
import subprocess

import brute_force
import numpy as np
import pytest
import sympy
from systems import random_amplitudes, random_blocks

from derive import EquationSet
from derive.equations import derive_residuals
from derive.method import Method
from derive.twin import load_twin


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.parametrize(
    "order, rank, quantity",
    [
        ("SD", 2, "residual"),
        (12, 1, "lambda"),
        (9, 2, "residual"),
        ("SD", 6, "residual"),
        ("SD", 3, "eom"),
        ("SDT", 2, "lambda"),
        ("SD", 3, "density"),
    ],
)
def test_latex_compiles_with_no_line_off_the_page(tmp_path, order, rank, quantity):
    source = EquationSet.derive(order, rank=rank, quantity=quantity).to_latex()
    (tmp_path / "equations.tex").write_text(source)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "equations.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "Overfull" not in run.stdout


def test_latex_has_the_notation_of_the_paper():
    source = EquationSet.derive("SD").to_latex().replace(r"\sep", "")
    assert r"+ \mathcal{H}^{o o}_{\dot{x} \dot{x}'} t^{\dot{x} \dot{x}'}_{2}" in source
    assert r"- \mathcal{H}^{o_m}_{\dot{x}_m} t^{\dot{x}_m}_{1} t^{u_m}_{1}" in source
    assert source.count(r"\term{") == 54


def test_a_notebook_gets_a_formula_of_bounded_length():
    assert EquationSet.derive("SD")._repr_latex_().count(r"\mathcal{H}") == 54
    long = EquationSet.derive("SDT", rank=3)._repr_latex_()
    assert long.count(r"\mathcal{H}") == 150
    assert "383 more terms" in long


def test_sympy_expressions_evaluate_to_brute_force():
    dims = [3, 3, 3]
    blocks, t = random_blocks(dims, 2), random_amplitudes(dims, (1, 2))
    twin = load_twin(derive_residuals(Method((1, 2))))
    _, constant, classes, _ = twin.prepare(dims, blocks)
    arrays = {"H_" + name.replace(" ", "_"): array for name, array in classes.items()}
    arrays |= {f"t{rank}": array for rank, array in twin.pack(dims, t).items()}
    values = {}
    for left, right in EquationSet.derive("SD").to_sympy().items():
        indices = getattr(left, "indices", ())
        sized = right.subs(
            {
                symbol: {"N": 3, "V": 2}[symbol.name]
                for symbol in right.atoms(sympy.Symbol)
                if symbol.name in "NV"
            }
        )
        function = sympy.lambdify([*indices, *map(sympy.Symbol, arrays)], sized)
        shape = [3] * (len(indices) // 2) + [2] * (len(indices) // 2)
        table = [function(*at, *arrays.values()) for at in itertools.product(*map(range, shape))]
        values[len(indices) // 2] = np.reshape(table, shape)
    energy, omega = brute_force.residual(dims, blocks, t)
    assert constant + values[0] == pytest.approx(energy, rel=1e-11)
    assert values[1][2] == pytest.approx(omega[2,], rel=1e-11)
    # The sum with the transpose, not the average.
    assert values[2][0, 2] + values[2][2, 0].T == pytest.approx(omega[0, 2], rel=1e-11)
