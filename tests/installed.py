"""Tests of an installation, which scripts/check-installation.sh runs away from the checkout."""

import importlib.metadata
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import xrcc

COMMAND = str(Path(sys.executable).with_name("xrcc"))


def run(*command, **variables):
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | variables)
    assert done.returncode == 0, done.stderr
    return done


def test_two_import_names_are_added():
    assert "site-packages" in xrcc.__file__
    tops = {file.parts[0] for file in importlib.metadata.files("xrcc")}
    assert {top for top in tops if "." not in top} == {"derive", "xrcc"}


def test_importing_loads_no_heavy_library():
    code = "import sys, xrcc; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", code).stdout.split())
    assert not loaded & {"sympy", "jinja2", "Cython", "pyscf", "matplotlib", "h5py", "mpi4py"}


def test_the_committed_methods_are_compiled_already():
    code = "from xrcc.kernels import xr2_ccs, xr2_ccsd, xr2_ccsdt, xr3_ccsd"
    assert run(sys.executable, "-c", code, PATH="").stderr == ""


def test_the_generator_writes_what_was_installed(tmp_path):
    run(sys.executable, "-m", "derive", "--order", "SD", "--out", tmp_path)
    source = Path("xr2_ccsd", "xr2_ccsd.pyx")
    installed = Path(xrcc.__file__).parent / "generated"
    assert (tmp_path / source).read_bytes() == (installed / source).read_bytes()


def test_the_command_solves_and_builds_another_method_on_first_use(tmp_path):
    file = tmp_path / "chain.h5"
    run(COMMAND, "build", "oscillators", "2", "5.0", "--output", file)
    exact = xrcc.fci(xrcc.Hamiltonian.load(file)).energies[0]
    for order in ("SD", "D"):  # the model's singles vanish
        done = run(COMMAND, "run", file, "--order", order, "--json")
        assert json.loads(done.stdout)["energy"] == pytest.approx(exact, abs=1e-8, rel=0)
        assert ("compiling" in done.stderr) == (order == "D")


def test_a_missing_extra_gives_its_command():
    with pytest.raises(ImportError, match=r"pip install .*\[chem\]"):
        xrcc.models.atom_chain("He", 2, 3.0)
