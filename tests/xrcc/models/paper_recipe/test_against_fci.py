"""Dimers approach PySCF's FCI as states are added; trimers come as close as XR2' can."""

import numpy as np
import pytest
from chemistry import atoms, build, exact, molecule, pyscf_fci, triangle
from pyscf import fci, gto, mcscf, scf

import xrcc

DIMERS = {
    "He2": atoms("He", [(0, 0, 0), (1, 1, 1.5)], "cc-pvdz"),
    "(H2)2": [molecule("H 0 0 0; H 0 0 0.74"), molecule("H 2.5 0 0; H 2.9 0.3 0.5")],
    "He and H2": [molecule("He 0 0 0", "cc-pvdz"), molecule("H 2.2 0 0; H 2.6 0.3 0.5")],
    "Li+ and He": [molecule("Li 0 0 0", "sto-3g", charge=1), molecule("He 0 2 1")],
    "LiH and He": [molecule("Li 0 0 0; H 0 0 1.6", "sto-3g"), molecule("He 0 2 2")],
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:a threshold of")
@pytest.mark.parametrize("name", DIMERS)
def test_a_dimer_approaches_fci(name):
    reference, errors = pyscf_fci(DIMERS[name]), []
    for threshold in (1e-5, 1e-7, 1e-10):
        h = build(DIMERS[name], threshold=threshold, frozen_core=False)
        errors.append(xrcc.solve(h, tol=1e-11).energy - reference)
        assert h.info["dimer_error"] == pytest.approx(errors[-1], abs=1e-9)
    assert errors[0] > errors[1] > errors[2] > -1e-10
    assert errors[2] < 1e-8


@pytest.mark.slow
def test_with_every_state_all_charges_and_spins_of_a_dimer_are_exact():
    parts = atoms("He", [(0, 0, 0), (0, 0, 1.3)])
    h = build(parts, threshold=1e-14)
    assert h.dims == (16, 16)
    field = scf.RHF(gto.conc_mol(*parts)).run()
    for charge, electrons in ((1, (2, 1)), (-1, (3, 2)), (-2, (3, 3))):
        expected = fci.FCI(field, singlet=False).kernel(nelec=electrons)[0]
        _, lowest_ion = xrcc.fci(h, roots=2, charge=charge).energies
        assert lowest_ion == pytest.approx(expected, abs=1e-9)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:XR2' drops")
@pytest.mark.parametrize(
    "parts",
    [
        atoms("He", triangle(70, 2.6, 2.7), "cc-pvdz"),
        [
            molecule("H 0 0 -0.37; H 0 0 0.37"),
            molecule("H 3.03 0 0; H 3.77 0 0"),
            molecule("H 3.4 -0.37 3.4; H 3.4 0.37 3.4"),
        ],
    ],
    ids=["He3", "(H2)3"],
)
def test_a_bent_trimer_is_near_fci(parts):
    reference = pyscf_fci(parts)
    interaction = reference - sum(pyscf_fci([part]) for part in parts)
    h = build(parts, threshold=1e-10)
    for order in ("SD", "SDT"):
        assert abs(xrcc.solve(h, order).energy - reference) < min(5e-6, 0.05 * abs(interaction))


def test_one_fragment_is_its_own_frozen_core_fci():
    hydride = molecule("Li 0 0 0; H 0.5 0.5 1.4", "sto-3g")
    expected = mcscf.CASCI(scf.RHF(hydride).run(conv_tol=1e-12), 5, 2).run().e_tot
    h = build([hydride])
    assert h.dims == (1,) and xrcc.solve(h).energy == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_an_effective_core_potential():
    magnesium = molecule("Mg 0 0 0", {"Mg": gto.load("lanl2dz", "Mg")[:3]}, ecp="lanl2dz")
    parts = [magnesium, molecule("He 0 1 3")]
    assert exact(build(parts, threshold=1e-11)) == pytest.approx(pyscf_fci(parts), abs=1e-8)


@pytest.mark.slow
def test_the_dipole_of_polar_and_charged_fragments():
    parts = [molecule("H 1 1 1; Li 1.5 2 2.1", "sto-3g"), molecule("H 0 0 9", charge=-1)]
    h = build(parts, threshold=1e-10, frozen_core=False)
    whole = gto.conc_mol(*parts)
    field = scf.RHF(whole).run()
    solver = fci.FCI(field).set(conv_tol=1e-12)
    density = solver.make_rdm1(solver.kernel()[1], whole.nao, whole.nelec)
    expected = field.dip_moment(
        dm=field.mo_coeff @ density @ field.mo_coeff.T, unit="AU", verbose=0
    )
    result = xrcc.solve(h)
    ours = [xrcc.expectation(result, h.operators[f"dipole_{axis}"]) for axis in "xyz"]
    assert np.allclose(ours, expected, rtol=0, atol=2e-4)
