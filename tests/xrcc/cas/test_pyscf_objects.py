"""CASCI, CASSCF, their forces and MC-PDFT, beside the same objects with PySCF's FCI."""

import json
import logging
import re
import tracemalloc

import numpy as np
import pytest
from chemistry import molecule
from pyscf import mcpdft, mcscf, mrpt, scf
from pyscf.geomopt.geometric_solver import optimize
from pyscf.tools import molden

from xrcc import cas
from xrcc._cli import main

PAIR = "H 0 0 0; H 0 0 0.8; H 0 2.2 0.1; H 0.3 2.2 1.0"
# MC-PDFT is of first order in the orbitals' error. PySCF's limits on its steps bound squares, and
# as they are they leave a gradient near 1e-6.
TIGHT = {"conv_tol": 1e-11, "conv_tol_grad": 1e-8, "ah_conv_tol": 1e-20, "ah_lindep": 1e-20}


def with_fci(mc, **settings):
    return mcscf.CASSCF(mc._scf, mc.ncas, mc.nelecas).run(mc.mo_coeff, **settings)


def forces(mc):
    return mc.nuc_grad_method().kernel()


def on_top(mc):
    pdft = mcpdft.CASCI(mc, "tPBE", mc.ncas, mc.nelecas, grids_level=1)
    pdft.fcisolver = mc.fcisolver
    return pdft.energy_tot()[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: scf.RHF(molecule(PAIR)), id="closed"),
        pytest.param(lambda: scf.RHF(molecule(PAIR)).density_fit(), id="fitted"),
        pytest.param(lambda: scf.ROHF(molecule(PAIR[:-15], spin=1, symmetry=True)), id="doublet"),
    ],
)
def test_casscf_its_forces_and_mc_pdft(make):
    mc = cas.CASSCF(make().run(), active="valence", threshold=0, tol=1e-10)
    exact = with_fci(mc, **TIGHT)
    mc.run(**TIGHT)
    assert mc.converged and exact.converged and mc.e_tot == pytest.approx(exact.e_tot, abs=1e-8)
    assert forces(mc) == pytest.approx(forces(exact), abs=1e-5)
    assert on_top(mc) == pytest.approx(on_top(exact), abs=1e-7)


@pytest.mark.slow
def test_casci_its_forces_and_a_scan():
    def geometry(x):
        return molecule(f"Li 0 0 0; H 0 0 1.6; H 0 {x} 0; H 0.2 3 0.74", "sto-3g")

    mc = cas.CASCI(scf.RHF(geometry(3)).run(conv_tol=1e-12), threshold=1e-13)
    exact = mcscf.CASCI(mc._scf, mc.ncas, mc.nelecas).run()
    assert mc.kernel()[0] == pytest.approx(exact.e_tot, abs=1e-8)
    assert on_top(mc) == pytest.approx(on_top(exact), abs=1e-7)
    ours, right = (x.nuc_grad_method().as_scanner()(geometry(3.2)) for x in (mc, exact))
    assert ours[0] == pytest.approx(right[0], abs=1e-7)
    assert ours[1] == pytest.approx(right[1], abs=1e-5)


@pytest.mark.slow
def test_natural_orbitals_remember_the_fragments():
    mc = cas.CASSCF(scf.RHF(molecule(PAIR)).run(), active="valence", max_states=8)
    energy = mc.run(natorb=True).e_tot
    dm1 = mc.fcisolver.make_rdm1(mc.ci, 4, 4)
    assert dm1 == pytest.approx(np.diag(mc.mo_occ[:4]), abs=1e-8)
    assert mc.kernel()[0] == pytest.approx(energy, abs=1e-6)


@pytest.mark.slow
def test_an_optimized_geometry():
    line = molecule("H 0 0 0; H 0 0 0.8; Li 0 0 3.2; H 0 0 4.7")
    mc = cas.CASSCF(scf.RHF(line).run(), [[0, 1], [2, 3]], ["H 1s", "Li 2s"])
    ours, right = (
        optimize(x).atom_coords("Angstrom")[:, 2] for x in (mc, with_fci(mc, conv_tol=1e-11))
    )
    assert np.diff(ours)[::2] == pytest.approx(np.diff(right)[::2], abs=1e-3)


@pytest.mark.slow
def test_what_pyscf_would_get_wrong_is_refused():
    mean_field = scf.RHF(molecule(PAIR)).run()
    with pytest.raises(NotImplementedError, match="canonical orbitals"):
        forces(cas.CASCI(mean_field, active="valence").run())
    with pytest.raises(NotImplementedError, match="ground state alone"):
        cas.CASSCF(mean_field, active="valence").state_average_([0.5, 0.5]).run()
    with pytest.raises(NotImplementedError, match="second-order CASSCF"):
        cas.CASSCF(mean_field, active="valence").newton().run()
    pdft = mcpdft.CASSCF(
        mc := cas.CASSCF(mean_field, active="valence"), "tPBE", 4, 4, grids_level=0
    )
    with pytest.raises(NotImplementedError, match="forces of MC-PDFT"):
        forces(pdft.set(fcisolver=mc.fcisolver).run())
    with pytest.raises(NotImplementedError, match="S = Sz"):
        cas.CASCI(mean_field, active="valence").fix_spin_(ss=2).run()


@pytest.mark.slow
def test_methods_that_would_read_a_ci_vector_name_the_cause():
    mc = cas.CASSCF(scf.RHF(molecule(PAIR)).run(), active="valence").run()
    pdft = mcpdft.CASSCF(mc, "tPBE", 4, 4, grids_level=0)
    with pytest.raises(TypeError, match=r"set pdft\.fcisolver = mc\.fcisolver"):
        pdft.energy_tot()
    energy = pdft.set(fcisolver=mc.fcisolver).energy_tot()[0]
    with pytest.raises(NotImplementedError, match="forces of MC-PDFT"):
        forces(pdft)
    assert pdft.kernel()[0] == pytest.approx(energy, abs=1e-3)
    with pytest.raises(NotImplementedError, match="NEVPT2"):
        mrpt.NEVPT(mc).kernel()


@pytest.mark.slow
def test_mc_pdft_keeps_its_forces_with_fci():
    mean_field = scf.RHF(molecule("H 0 0 0; H 0 0 0.6")).run()
    assert forces(mcpdft.CASSCF(mean_field, "tPBE", 2, 2, grids_level=0).run())[0, 2] > 0.1


@pytest.mark.slow
def test_iterations_are_logged_only_on_request(caplog):
    mc = cas.CASCI(scf.RHF(molecule(PAIR)).run(), active="valence")
    caplog.set_level(logging.NOTSET, "xrcc")
    caplog.set_level(logging.INFO)  # as geomeTRIC does
    mc.run().make_rdm1()
    assert "iteration" not in caplog.text
    caplog.set_level(logging.INFO, "xrcc")
    mc.run()
    assert "iteration" in caplog.text


@pytest.mark.slow
def test_a_fitted_basis_never_has_its_fourth_power_in_memory():
    mol = molecule(PAIR, "cc-pvqz")
    tracemalloc.start()
    try:
        mc = cas.CASSCF(scf.RHF(mol).density_fit().run(), active="valence").run()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    # With their eightfold symmetry, the integrals of n functions take n^4 bytes.
    assert mc.converged and peak < mol.nao**4 / 2


@pytest.mark.slow
def test_the_command_line_names_the_spins_and_qualifies_mc_pdft(tmp_path, capsys):
    (path := tmp_path / "x.xyz").write_text("H 0 0 0\nH 0 0 0.8\nH 0 2.2 0\nH 2 0 2")
    command = ["run", str(path), "--active", "valence", "--casscf", "--pdft", "tPBE", "-q"]
    assert main(command) == 2
    message = capsys.readouterr().err
    assert "--spins 0 1 1" in message and "Traceback" not in message
    assert main([*command, "--spins", "0", "1", "1"]) == 0
    assert re.search(r"\.\d{6} hartree\ntPBE error +not estimated", capsys.readouterr().out)


@pytest.mark.slow
def test_the_command_line(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.xyz").write_text(PAIR.replace("; ", "\n"))
    line = "run x.xyz --active valence --threshold 0 --density-fit --casscf --pdft tPBE"
    command = line.split()
    assert main([*command, "--natural-orbitals", "x.molden", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    mean_field = scf.RHF(molecule(PAIR)).density_fit().run()
    exact = with_fci(cas.CASSCF(mean_field, active="valence"), **TIGHT)
    assert found["energy"] == pytest.approx(exact.e_tot, abs=1e-6)
    assert found["pdft_energy"] == pytest.approx(on_top(exact), abs=1e-4)
    _, _, orbitals, occupations, _, _ = molden.load("x.molden")
    assert orbitals * occupations @ orbitals.T == pytest.approx(exact.make_rdm1(), abs=1e-3)
    assert orbitals.shape == exact.mo_coeff.shape
    assert found["natural_occupations"] == pytest.approx(occupations[: exact.ncas], abs=1e-5)
    assert main([*command[:-1], "PBE"]) != 0
    assert "no on-top functional 'PBE'" in capsys.readouterr().err


@pytest.mark.slow
def test_couplings_in_the_optimized_orbitals(tmp_path, capsys):
    atoms = "H 0 0 0; H 0 0 2.4; H 0.3 1.7 0.7; H 0 1.8 1.5"
    (path := tmp_path / "x.xyz").write_text(atoms.replace("; ", "\n"))
    options = "--active valence --spins 1 1 0 --threshold 0 --order SDT --casscf --json"
    assert main(["couplings", str(path), *options.split()]) == 0
    (found,) = json.loads(capsys.readouterr().out)["couplings"]
    mean_field = scf.ROHF(molecule(atoms, spin=2)).run()
    triplet = with_fci(cas.CASSCF(mean_field, active="valence"), **TIGHT)
    singlet = mcscf.CASCI(mean_field, 4, (2, 2)).fix_spin_(ss=0).run(triplet.mo_coeff)
    assert found["coupling"] == pytest.approx((singlet.e_tot - triplet.e_tot) / 2, abs=1e-6)
