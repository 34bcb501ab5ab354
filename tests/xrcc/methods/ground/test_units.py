"""The defaults suit any unit of energy."""

import numpy as np
import pytest

import xrcc
from xrcc._cli import main

X, Z = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
ENERGY = -21.27816308


def ring(field, coupling):
    h = xrcc.Hamiltonian([2] * 10, threshold=0)
    h.add_shared([(m,) for m in range(10)], -field * Z)
    h.add_shared([(m, (m + 1) % 10) for m in range(10)], -coupling * np.kron(X, X))
    return h


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-22, 1e-9, 1e-6, 1, 1e9, 6.58e15])
def test_energies_and_properties(unit):
    result = xrcc.solve(ring(2 * unit, unit))
    assert result.energy / unit == pytest.approx(ENERGY, abs=1e-7)
    assert result.verdict == "plausible"
    up, down = (xrcc.solve(ring(2 + step, 1), tol=1e-13).energy for step in (1e-4, -1e-4))
    slope = (up - down) / 2e-4
    assert xrcc.expectation(result, ring(1, 0)) == pytest.approx(slope, abs=1e-6)
    assert -10 * (xrcc.density_matrices(result)[0,] * Z).sum() == pytest.approx(slope, abs=1e-6)


def test_a_given_tolerance_is_in_the_unit_of_h():
    assert xrcc.solve(ring(2e-9, 1e-9), tol=1e-8).iterations == 1
    assert xrcc.solve(ring(2, 1)).iterations == xrcc.solve(ring(2, 1), tol=1e-9).iterations


@pytest.mark.parametrize("unit", [1e-22, 1e15])
def test_the_command_prints_the_digits(unit, tmp_path, capsys):
    ring(2 * unit, unit).save(tmp_path / "h.h5")
    assert main(["run", str(tmp_path / "h.h5")]) == 0
    out, err = capsys.readouterr()
    iterations = [row for row in map(str.split, err.splitlines()) if row[0].isdigit()]
    for printed in out.split()[-1], iterations[-1][1]:
        assert float(printed) / unit == pytest.approx(ENERGY, abs=1e-7)
