"""Asking for an accuracy, from Python and on the command line."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from systems import decaying_chain

import xrcc
from derive import method
from xrcc._cli import main
from xrcc._cli.output import with_error
from xrcc._methods.ground import corrected
from xrcc._methods.response import refined
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM

EXAMPLES = Path(__file__).resolve().parents[4] / "examples"


@pytest.mark.slow
def test_the_order_rises_until_the_estimate_is_met(tmp_path):
    h = decaying_chain(6)
    exact = xrcc.fci(h).energies[0]
    h.save(tmp_path / "h.h5")
    loose = xrcc.solve(h, accuracy=1e-3)
    tight = xrcc.solve(
        tmp_path / "h.h5", accuracy=loose.errors["order"] / 2, checkpoint=tmp_path / "c"
    )
    assert (loose.order, tight.order) == ("SD(T)", "SDT(Q)")
    assert abs(tight.energy - exact) < tight.errors["order"] < loose.errors["order"] / 2
    assert sorted(path.name for path in tmp_path.glob("c*")) == ["c.1", "c.2"]
    assert xrcc.solve(decaying_chain(3), accuracy=1e-14).order == "SDT"


def test_the_best_answer_that_fits_comes_with_a_warning(monkeypatch):
    real = corrected.ground_correction

    def refusing(ground, *more):
        if ground.result.order != "SD":
            raise MemoryError("this calculation needs 1 TB")
        return real(ground, *more)

    monkeypatch.setattr(corrected, "ground_correction", refusing)
    with pytest.warns(RuntimeWarning, match=r"1e-12 was not reached \(order SDT\(Q\).*1 TB"):
        assert xrcc.solve(decaying_chain(5), accuracy=1e-12).order == "SD(T)"


def test_an_order_whose_correction_cannot_be_derived_is_not_begun(monkeypatch):
    monkeypatch.setattr(method, "MAX_SIZE", 3 * 2**2)
    orders = []
    with pytest.warns(RuntimeWarning, match=r"not reached \(XR2-CCSDT\(Q\) has too many terms"):
        xrcc.solve(decaying_chain(5), accuracy=1e-12, callback=lambda x: orders.append(x.order))
    assert set(orders) == {"SD"}


def test_states_that_are_too_few_end_the_steps():
    h = decaying_chain(5)
    h.info["error_estimate"] = 1e-3
    with pytest.warns(RuntimeWarning, match="takes more states"):
        assert xrcc.solve(h, accuracy=1e-9).order == "SD(T)"


@pytest.mark.parametrize("more", [{"accuracy": 0}, {"accuracy": np.nan}, {"tuples": [(0,)]}])
def test_bad_arguments(more):
    with pytest.raises(ValueError, match="accuracy"):
        xrcc.solve(decaying_chain(3), **{"accuracy": 1e-3} | more)


def test_rounding():
    assert with_error(1234.5678, 0.3012) == "1234.57 +- 0.31"
    assert with_error(1234.5678, 152.0) == "1235 +- 152"
    assert with_error(0.25, 1e-9, 3) == "0.250 +- 0.001"
    assert with_error(0.25, None, 3) == "0.250"


@pytest.mark.slow
def test_run_names_the_errors_and_the_way_to_them(tmp_path, capsys):
    decaying_chain(5).save(path := str(tmp_path / "h.h5"))
    assert main(["run", path, "-q"]) == 0
    assert re.search(r"order not estimated\n.*--order 'SD\(T\)'", capsys.readouterr().out)
    saved = str(tmp_path / "r.h5")
    assert main(["run", path, "-q", "--order", "SD(T)", "-o", saved]) == 0
    out, result = capsys.readouterr().out, xrcc.Result.load(saved)
    line = with_error(result.energy, result.errors["order"])
    assert line in out and "that of the order; --order 'SDT(Q)' reduces it" in out
    assert main(["describe", saved]) == 0
    assert line in capsys.readouterr().out
    assert main(["excited", saved, "-q", "--roots", "2", "--json"]) == 0
    states = json.loads(capsys.readouterr().out)["states"]
    assert [x["error"] for x in states] == pytest.approx(
        list(xrcc.excited_states(result, 2).errors)
    )


@pytest.mark.parametrize("more", [{"screening": 1e-14}, {"tuples": [(0,), (0, 1)]}])
def test_describe_has_the_errors_of_the_loaded_result(more, tmp_path, capsys):
    xrcc.solve(decaying_chain(3), **more).save(path := str(tmp_path / "r.h5"))
    assert main(["describe", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["errors"] == xrcc.Result.load(path).errors


@pytest.mark.slow
def test_modals_and_basis_rise_until_no_level_is_missing(tmp_path, capsys):
    terms = {(0, 0): 0.001, (1, 1): 0.0065, (0, 0, 1): 1e-4, (0, 0, 0, 0): 2e-5, (1, 1, 1): 3e-4}
    field = xrcc.models.ForceField([0.002, 0.013], terms | {(1, 1, 1, 1): 6e-5, (0, 0, 1, 1): 2e-5})
    field.save(path := str(tmp_path / "two.mop"))
    exact = xrcc.fci(xrcc.models.vibrational(field, 30, [20, 8]), 8).energies
    words = ["excited", path, "-q", "--roots", "7", "--modals", "2", "--basis", "5"]
    assert main([*words, "--accuracy", "0.1", "--json"]) == 0
    out, err = capsys.readouterr()
    found = json.loads(out)
    assert "warning" not in err and abs(found["energy"] - exact[0]) * CM < 0.1
    for state, level in zip(found["states"], exact[1:] - exact[0], strict=True):
        assert abs(state["excitation_energy"] - level) * CM < 0.1 and state["error"] * CM <= 0.1


@pytest.mark.slow
@pytest.mark.parametrize("most_moved", [refined._MOST_MOVED, 0.0])
def test_only_the_roots_that_need_it_go_to_a_higher_order(
    most_moved, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(refined, "LARGE", 0)
    monkeypatch.setattr(refined, "_MOST_MOVED", most_moved)
    h, x = xrcc.Hamiltonian([3] * 6), np.diag([1.0, 1.4], 1) + np.diag([1.0, 1.4], -1)
    h.operators["x"] = xrcc.Hamiltonian(h.dims)
    for m, gap in enumerate([1.0, 1.13, 1.37, 1.71, 2.45, 2.9]):
        h.add((m,), np.diag([0, gap, 2.1 * gap]))
        h.add_product(0.02, {m: x, (m + 1) % 6: x})
        h.operators["x"].add((m,), x)
    h.save(path := str(tmp_path / "h.h5"))
    errors = xrcc.excited_states(xrcc.solve(h, "SD(T)"), 8).errors
    accuracy, exact = np.median(errors), xrcc.fci(h, 9).energies
    assert (
        main(["excited", path, "-q", "--roots=8", f"--accuracy={accuracy}hartree", "--json"]) == 0
    )
    found = json.loads(capsys.readouterr().out)
    orders = {state.get("order", found["order"]) for state in found["states"]}
    assert found["order"] == "SDT(Q)" and ("SD(T)" in orders) == bool(most_moved)
    whole = xrcc.excited_states(xrcc.solve(h, "SDT(Q)"), 8)
    strengths = whole.strengths(h.operators["x"])
    for k, state in enumerate(found["states"]):
        energy = state["excitation_energy"]
        assert max(abs(energy - exact[k + 1] + exact[0]), state["error"]) <= accuracy
        assert state.get("order") == "SD(T)" or abs(energy - whole.energies[k]) < 1e-8
        assert state["strength"] == pytest.approx(strengths[k], abs=1e-3)


@pytest.mark.slow
def test_a_molecule_gets_more_states(capsys):
    pytest.importorskip("pyscf")
    words = ["run", str(EXAMPLES / "hydrogen_trimer.xyz"), "--basis", "sto-3g", "-q", "--json"]
    energies = []
    for more in (
        ["--threshold", "1e-2", "--accuracy", "1e-7"],
        ["--threshold", "0", "--order", "3"],
    ):
        assert main(words + more) == 0
        energies.append(json.loads(capsys.readouterr().out)["energy"])
    assert abs(np.diff(energies)) < 1e-7


@pytest.mark.slow
def test_an_accuracy_may_name_its_unit(tmp_path, capsys):
    decaying_chain(5).save(path := str(tmp_path / "h.h5"))
    orders = []
    for accuracy in ("1e-3", "1e-3cm-1"):
        assert main(["run", path, "-q", "--json", "--accuracy", accuracy]) == 0
        orders.append(json.loads(capsys.readouterr().out)["order"])
    assert orders[0] == "SD(T)" != orders[1]
    with pytest.raises(SystemExit):
        main(["run", path, "--accuracy", "-1"])
