"""What the builders cannot do, they refuse by its cause."""

import sys

import numpy as np
import pytest
from chemistry import atoms, build, exact, molecule, pyscf_fci
from pyscf import gto, scf

import xrcc

PAIR = atoms("He", [(0, 0, 0), (0, 0, 3)])


@pytest.mark.parametrize(
    ("arguments", "options", "error", "cause"),
    [
        (("Xx", 2, 3.0), {}, ValueError, "not a chemical element"),
        ((4, 2, 3.0), {}, TypeError, "symbol"),
        (("Li", 2, 3.0), {}, ValueError, "closed shells"),
        (("C", 2, 3.0, "sto-3g"), {}, ValueError, "partly filled shell"),
        (("Mg", 2, 5.0, "gth-dzvp"), {}, ValueError, "effective core potential"),
        (("He", 0, 3.0), {}, ValueError, "at least 1"),
        (("He", 2.0, 3.0), {}, TypeError, "integer"),
        (("He", 10**9, 3.0), {}, ValueError, "limit of 1000000"),
        (("He", 2, -3.0), {}, ValueError, "positive"),
        (("He", 2, 0.01), {}, ValueError, "0.1 angstrom apart"),
        (("He", 2, 3.0, "no-such-basis"), {}, ValueError, "no basis 'no-such-basis'"),
        (("He", 2, 3.0, None), {}, TypeError, "basis"),
        (("He", 2, 3.0), {"threshold": 0}, ValueError, "probability"),
        (("He", 2, 3.0), {"charge_transfer": "no"}, TypeError, "True or False"),
        (("He", 2, 3.0), {"comm": 2}, TypeError, "communicator"),
    ],
)
def test_bad_chains(arguments, options, error, cause):
    with pytest.raises(error, match=cause):
        xrcc.models.atom_chain(*arguments, **options)


@pytest.mark.parametrize(
    ("geometry", "options", "error", "cause"),
    [
        (3, {}, TypeError, "XYZ file"),
        ([], {}, ValueError, "empty"),
        (["He"], {}, TypeError, "fragment 0 must be a PySCF molecule"),
        ([gto.Mole()], {}, ValueError, "build"),
        ([molecule("H 0 0 0", spin=1)], {}, ValueError, "closed shells"),
        ([molecule("Sr 0 0 0", "def2-svp")], {}, ValueError, "core of Sr"),
        (PAIR, {"basis": "sto-3g"}, ValueError, "own basis"),
        (PAIR, {"fragments": [[0], [1]]}, ValueError, "regroup"),
        (PAIR[:1] * 2, {}, ValueError, "atoms 0 and 1"),
        (molecule("H 0 0 0; H 0 0 2"), {}, ValueError, "stretched molecule"),
        (molecule("Li 0 0 0; He 0 0 3", charge=1), {}, ValueError, "list of its fragments"),
        (gto.conc_mol(*PAIR), {"fragments": [[0], [0, 1]]}, ValueError, "exactly once"),
        (gto.conc_mol(*PAIR), {"fragments": [0, 1]}, TypeError, "atoms of each"),
        (PAIR, {"states_from": [molecule("H 0 0 0; H 0 0 0.7")]}, ValueError, "has no copy"),
        ("missing.xyz", {}, FileNotFoundError, "missing.xyz"),
    ],
)
def test_bad_geometries(geometry, options, error, cause):
    with pytest.raises(error, match=cause):
        build(geometry, **options)


def test_a_large_dimer_is_refused_with_its_size_before_any_calculation(monkeypatch):
    monkeypatch.setattr(scf, "RHF", None)
    with pytest.raises(ValueError, match="16 active electrons in 16 orbitals make 165,636,900 det"):
        xrcc.models.atom_chain("Ne", 2, 3.0)


@pytest.mark.parametrize("arguments", [("Ne", 2, 3.0), ("Li", 2, 3.0), ("C", 2, 3.0, "sto-3g")])
def test_refusals_point_to_the_builder_for_any_molecule(arguments):
    with pytest.raises(ValueError, match=r"xrcc\.models\.active_space.*xrcc build molecule"):
        xrcc.models.atom_chain(*arguments)


@pytest.mark.slow
def test_a_nearly_dependent_basis_loses_the_orbital_that_pyscf_drops():
    basis = {"He": [[0, [exponent, 1.0]] for exponent in (4.0, 0.8, 0.8014)]}
    pair = atoms("He", [(0, 0, 0), (0, 0, 2.0)], basis)
    assert 1e-7 < np.linalg.eigvalsh(pair[0].intor("int1e_ovlp"))[0] < 1e-6
    assert exact(build(pair, threshold=1e-13)) == pytest.approx(pyscf_fci(pair), abs=1e-8)


def test_blocks_that_will_not_fit_are_refused(monkeypatch):
    monkeypatch.setenv("XRCC_MEMORY_GB", "0.01")
    with pytest.raises(MemoryError, match=r"pair blocks.* GB"):
        xrcc.models.atom_chain("He", 50, 2.0, "cc-pvdz", threshold=1e-10)


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscf", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[chem\]"'):
        xrcc.models.atom_chain("He", 2, 3.0)
