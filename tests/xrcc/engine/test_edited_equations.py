"""A user's own equations: against brute force where that has them, and else against the twin."""

import json
import re
from pathlib import Path

import fermions as signed
import numpy as np
import pytest
from brute_force import apply_cluster, apply_hamiltonian
from graded import System, assert_residuals_equal

import xrcc
from derive import EquationSet
from derive.twin import load_twin
from xrcc._cli import main

COUNTS = [[1, 0, 2, 1], [2, 1, 3], [1, 1, 0, 2], [0, 1]]
CCSD = EquationSet.derive("SD")
LINEAR = EquationSet.parse("\n".join(line for line in CCSD if line.count(" t") <= 1))


def weakly_coupled(signs):
    system = System(COUNTS, signs, coupling=0.04, gap=1.0)
    return system.add_factored(system.tuples(2)).add_blocks(system.tuples(2, share=0.5))


def linearized(system, amplitudes):
    """<m| H + [H, T] |0> on the whole product space."""
    h = signed.graded(apply_hamiltonian, system.fermions, system.blocks)
    t = signed.graded(apply_cluster, system.fermions, amplitudes)
    zeros = {f: 0 * array for f, array in amplitudes.items()}
    return signed.residual(system.fermions, lambda x: h(x) + h(t(x)) - t(h(x)), zeros)


@pytest.mark.slow
@pytest.mark.parametrize("signs", [False, True])
def test_linearized_residuals_equal_brute_force(signs, form):
    system = System(COUNTS, signs)
    system.add_factored(system.tuples(2)).add_blocks(system.tuples(2, share=0.5))
    amplitudes = system.amplitudes(system.tuples(2), conserving=False)
    found = xrcc.residual(system.h, amplitudes, equations=LINEAR)
    assert_residuals_equal(found, linearized(system, amplitudes))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the root")
def test_lambda_and_roots_follow_from_the_equations(form):
    system = weakly_coupled(signs=False)
    result = xrcc.solve(system.h, equations=LINEAR, tol=1e-12, check="none")
    energy, omega = linearized(system, dict(result.amplitudes))
    assert result.energy == pytest.approx(energy, abs=1e-11)
    assert max(abs(w).max() for w in omega.values()) < 1e-11
    assert abs(result.energy - xrcc.solve(system.h, check="none").energy) > 1e-6

    def flat(vector):
        return np.concatenate([vector[f].ravel() for f in omega])

    def column(unit):
        parts = np.split(unit, np.cumsum([w.size for w in omega.values()])[:-1])
        t = {f: part.reshape(omega[f].shape) for f, part in zip(omega, parts, strict=True)}
        return flat(linearized(system, t)[1])

    units = np.eye(len(flat(omega)))
    jacobian = np.array([column(unit) - column(0 * unit) for unit in units])
    expected = np.sort(np.linalg.eigvals(jacobian).real)[:3]
    assert xrcc.excited_states(result, 3).energies.real == pytest.approx(expected, abs=1e-8)

    operator = xrcc.Hamiltonian(system.dims)
    operator.add((0, 2), block := system.rng.normal(size=(4, 4, 4, 4)))
    up, down = (
        xrcc.solve(system.h + step * operator, equations=LINEAR, tol=1e-13, check="none").energy
        for step in (1e-5, -1e-5)
    )
    assert xrcc.expectation(result, operator) == pytest.approx((up - down) / 2e-5, abs=1e-7)
    density = xrcc.density_matrices(result, [(0, 2)])[0, 2]
    assert (density * block).sum() == pytest.approx((up - down) / 2e-5, abs=1e-7)


@pytest.mark.slow
def test_any_terms_that_parse_give_what_their_twin_gives(form):
    rng = np.random.default_rng(0)
    lines = [line.split(" += ") for line in EquationSet.derive("SD", rank=3)]
    text = "\n".join(
        f"{left} += {rng.integers(1, 9)}/4 * ({right})"
        for left, right in lines
        if rng.random() < 0.2
    )
    # No commutator gives these: they are disconnected, or have a column that nothing touches.
    text += """
        omega0 += H[o1 | o1] + H[o1 o2 | o1 x2] t1[x2]
        omega1[u1] += H[o2 | x2] t1[x2] t1[u1] + H[u1 o2 | o1 o2]
        omega2[u1 u2] += H[o3 o4 | x3 x4] t2[x3 x4] t2[u1 u2] + H[u1 | o1] t1[u2]
    """
    equations = EquationSet.parse(text)
    system = System(COUNTS, signs=True)
    system.add_factored(system.tuples(3)).add_blocks(system.tuples(2, share=0.5))
    amplitudes = system.amplitudes(system.tuples(2), conserving=False)
    twin = load_twin(equations._equations)
    blocks = {f: signed.even(COUNTS, f, block) for f, block in system.blocks.items()}
    expected = twin.residual(twin.prepare(system.dims, blocks, COUNTS), amplitudes)
    assert_residuals_equal(xrcc.residual(system.h, amplitudes, equations=equations), expected)


@pytest.mark.slow
def test_results_and_checkpoints_record_their_equations(tmp_path):
    h, file, checkpoint = weakly_coupled(signs=True).h, tmp_path / "mine.txt", tmp_path / "job.chk"
    file.write_text(str(LINEAR))
    result = xrcc.solve(h, equations=file, checkpoint=checkpoint, check="none")
    result.save(tmp_path / "result.h5")
    loaded = xrcc.Result.load(tmp_path / "result.h5")
    assert EquationSet.parse(loaded.equations) == LINEAR
    assert xrcc.expectation(loaded, h) == pytest.approx(result.energy, abs=1e-8)
    resumed = xrcc.solve(h, equations=LINEAR, checkpoint=checkpoint, check="none")
    assert (resumed.iterations, resumed.energy) == (result.iterations, result.energy)
    with pytest.raises(ValueError, match="checkpoint of other equations"):
        xrcc.solve(h, checkpoint=checkpoint)
    assert xrcc.solve(h, check="none").equations is None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the root")
def test_the_commands_take_edited_equations_and_keep_those_of_a_result(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    h = System(COUNTS, signs=False, coupling=0.04, gap=1.0).add_blocks([(0, 1), (1, 2), (2, 3)]).h
    h.save("h.h5")
    Path("mine.txt").write_text(str(LINEAR))
    assert main(["run", "h.h5", "--equations", "mine.txt", "-o", "result.h5"]) == 0
    assert re.search("equations +edited", capsys.readouterr().out)
    assert main(["excited", "result.h5", "--roots", "1", "--json"]) == 0
    energy = json.loads(capsys.readouterr().out)["states"][0]["excitation_energy"]
    edited, whole = (
        abs(energy - xrcc.excited_states(xrcc.solve(h, equations=e)).energies[0])
        for e in (LINEAR, None)
    )
    assert edited < 1e-8 < whole


@pytest.mark.slow
def test_edited_equations_are_not_exact_at_full_order():
    system = System(COUNTS[:2], signs=False, coupling=0.04, gap=1.0)
    h = system.add_blocks(system.tuples(2)).h
    assert xrcc.solve(h, check="none").errors["order"] == 0
    assert xrcc.solve(h, equations=LINEAR, check="none").errors["order"] is None


def test_equations_that_do_not_fit_are_refused():
    system = System(COUNTS, signs=False)
    h = system.add_blocks([(0, 1, 2)]).h
    for arguments, error, message in [
        ({"equations": LINEAR}, ValueError, "couples 3 fragments, and these equations at most 2"),
        ({"equations": LINEAR, "order": "SDT"}, ValueError, "of order SD, not SDT"),
        ({"equations": LINEAR, "order": "SD(T)"}, ValueError, "derives its own equations"),
        ({"equations": EquationSet.derive("SD(T)")}, ValueError, "omega3 has no term with t3"),
        ({"equations": CCSD.select(excitation=0)}, ValueError, "omega1 has no term with t1"),
        ({"equations": CCSD.select(excitation=2)}, ValueError, "the energy, has no term"),
        ({"equations": EquationSet.derive("S", quantity="eom")}, ValueError, "give the residual"),
        ({"equations": str(LINEAR)}, ValueError, "EquationSet.parse"),
        ({"equations": "absent.txt"}, FileNotFoundError, "absent.txt"),
        ({"equations": 3}, TypeError, "EquationSet or its file"),
    ]:
        with pytest.raises(error, match=message):
            xrcc.solve(h, **arguments)
