"""Exchange couplings, against spin models and PySCF's CASCI."""

import functools
import itertools
from pathlib import Path

import numpy as np
import pytest
from chemistry import molecule

import xrcc
from benchmarks.couplings import SMALL, active_integrals, casci_couplings, command, error_ratios
from xrcc._cli import main
from xrcc._methods.exchange import couplings as exchange
from xrcc._methods.exchange import ladder
from xrcc.models import WAVENUMBERS_PER_HARTREE as CM
from xrcc.models import active_space, from_integrals

NITROGEN = Path(__file__).resolve().parents[4] / "examples" / "nitrogen_atoms.xyz"
SPINS, J = [1.5, 0.5, 1.0], np.array([[0, -3.0, 1.0], [-3.0, 0, -0.5], [1.0, -0.5, 0]])


def matrices(spin):
    m = np.arange(spin, -spin - 1, -1)
    up = np.diag(np.sqrt(spin * (spin + 1) - m[1:] * (m[1:] + 1)), 1)
    return np.array([np.diag(m), up, up.T])


def heisenberg(change=lambda m, s: s):
    spin = [change(m, matrices(s)) for m, s in enumerate(SPINS)]
    h = xrcc.Hamiltonian([len(s[0]) for s in spin])
    for a, b in itertools.combinations(range(3), 2):
        core = -J[a, b] * np.array([[2, 0, 0], [0, 0, 1], [0, 1, 0]])
        h.add_factored(core, {a: spin[a], b: spin[b]})
    h.spin = spin
    return h


@functools.cache
def system(name):
    source, fragments, sectors = active_integrals(*SMALL[name])
    h = from_integrals(source, fragments, electrons=sectors)
    return h, casci_couplings(source, fragments, sectors)


def couplings(h, order="SD", **options):
    return xrcc.exchange_couplings(xrcc.solve(h, order, check="none", **options))


def other_phase(m, s):
    signs = (-1) ** (m * np.arange(len(s[0])))
    return s * np.outer(signs, signs)


@pytest.mark.parametrize("change", [lambda m, s: s, lambda m, s: s[:, ::-1, ::-1], other_phase])
def test_a_heisenberg_model_gives_its_couplings_back(change):
    found = couplings(heisenberg(change))
    assert found == pytest.approx({(0, 1): -3, (0, 2): 1, (1, 2): -0.5}, abs=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["N dimer", "O2 dimer", "triangle", "chain"])
def test_the_builders_defaults_give_the_couplings_of_casci(name):
    h, exact = system(name)
    assert couplings(h) == pytest.approx(exact, rel=0.01, abs=0.2 / CM)


@pytest.mark.slow
def test_a_bridge_needs_triples():
    h, exact = system("bridge")
    errors = [abs(couplings(h, x)[0, 2] / exact[0, 2] - 1) for x in ("SD", "SD(T)", "SDT")]
    assert errors[2] < 0.01 < errors[1] < errors[0] / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 4])
def test_the_stated_error_holds_for_random_bridged_centres(seed):
    assert 0.01 < max(error_ratios(seed)) < 1


def test_the_stated_error_holds_where_the_terms_of_the_correction_cancel():
    h = active_space(
        molecule("H 0 0 0; H 0 0 1.8; H 0 0 2.55; H 0 0.3 4.5", "sto-3g", spin=2),
        [[0], [1, 2], [3]],
        spins=[1, 0, 1],
    )
    found = exchange.couplings(xrcc.solve(h, "SD(T)", check="none"))
    true = abs(found.values[0, 1] - couplings(h, "SDT")[0, 2])
    assert true < found.errors["order"][0, 1] < 3 * true


@pytest.mark.filterwarnings("error")
def test_an_orbitally_degenerate_centre_is_warned_of():
    h = active_space(molecule("H 0 0 0; O 0 0 2.8", "sto-3g", spin=3), spins=[1, 2])
    with pytest.warns(RuntimeWarning, match="fragment 1 is orbitally degenerate") as caught:
        couplings(h)
    assert caught[0].filename == __file__
    for name in ("N dimer", "O2 dimer"):
        couplings(system(name)[0])


def test_electrons_of_each_spin_replace_the_ms2_of_a_file(tmp_path):
    path = tmp_path / "FCIDUMP"
    lines = ["0.5 1 1 1 1", "0.5 2 2 2 2", "-0.01 2 1 0 0", "0 0 0 0 0"]
    path.write_text("\n".join(["&FCI NORB=2, NELEC=2, MS2=0 &END", *lines, ""]))
    h = from_integrals(path, [[0], [1]], electrons=[(1, 0), (1, 0)])
    assert couplings(h)[0, 1] == pytest.approx((0.5 - np.hypot(0.5, 0.04)) / 4)
    path.write_text(path.read_text().replace("MS2=0", "MS2=2"))
    for electrons, words in ([2, 0], "to replace MS2"), ([(1, 0), 2], "NELEC = 2 and MS2 = 2$"):
        with pytest.raises(ValueError, match=words):
            from_integrals(path, [[0], [1]], electrons=electrons)


@pytest.mark.parametrize("dense", [500, 4])
def test_the_ladder_is_the_spectrum_of_the_model(dense, monkeypatch):
    monkeypatch.setattr(ladder, "_DENSE", dense)
    exact = _spectrum()
    levels = ladder.ladder(SPINS, J)
    if dense > 24:
        every = sorted(energy for energy, spin in levels for _ in range(round(2 * spin + 1)))
        np.testing.assert_allclose(every, exact, atol=1e-9)
    for energy, spin in levels:
        assert np.isclose(exact, energy, atol=1e-7).sum() == 2 * spin + 1
    assert {spin for _, spin in levels} == {0, 1, 2, 3}


def _spectrum():
    def on(m, matrix):
        units = [np.eye(round(2 * s + 1)) for s in SPINS]
        return functools.reduce(np.kron, [*units[:m], matrix, *units[m + 1 :]])

    z, up, down = ([on(m, matrices(s)[k]) for m, s in enumerate(SPINS)] for k in range(3))
    pairs = itertools.product(range(3), repeat=2)
    values = np.linalg.eigvalsh(sum(-J[a, b] * (z[a] @ z[b] + up[a] @ down[b]) for a, b in pairs))
    return values - values[0]


@pytest.mark.slow
def test_the_command_takes_a_geometry_or_a_stored_hamiltonian(tmp_path, capsys):
    assert main(["couplings", str(NITROGEN), "--active", "N 2p", "--spins", "3", "3", "-q"]) == 0
    text = capsys.readouterr().out
    assert "H = -2 sum J Sa.Sb" in text and "-30.8" in text and "370.2" in text
    system("bridge")[0].save(tmp_path / "h.h5")
    (entry,) = command(tmp_path / "h.h5", "--order", "SD")["couplings"]
    assert entry["fragments"] == [0, 2] and entry["error"] is None and entry["errors"]["states"] > 0
    assert main(["couplings", str(tmp_path / "h.h5"), "--order", "SD", "-q"]) == 0
    assert "was not estimated" in capsys.readouterr().out


@pytest.mark.slow
def test_what_has_no_couplings_is_refused():
    with pytest.raises(ValueError, match=r"all spins aligned.*\[3, -1, 2\]"):
        h = heisenberg(lambda m, s: s[:, ::-1, ::-1] if m == 1 else s)
        couplings(0 * h)
    with pytest.raises(ValueError, match="knows its spin"):
        couplings(xrcc.models.oscillator_chain(2, 5.0))
    with pytest.raises(ValueError, match="every tuple"):
        couplings(system("chain")[0], screening=1e-4)
