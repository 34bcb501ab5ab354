"""Jobs in other processes and on MPI ranks, and the report of progress."""

import os
import sys
import time

import numpy as np
import processes
import pytest
from chemistry import blocks

import xrcc
from xrcc._parallel import workers

ON_RANKS = """
import sys
from mpi4py import MPI
import xrcc
from xrcc.models._paper_recipe import couplings

comm, computed, full = MPI.COMM_WORLD, [], couplings.full_coupling
couplings.full_coupling = lambda *job: computed.append(job) or full(*job)
h = xrcc.models.atom_chain("He", 8, 1.6, progress=False, comm=comm)
h.info["computed_here"] = len(computed)
h.save(f"{sys.argv[1]}/{comm.rank}.h5")

def fail(*job):
    if comm.rank == 1:
        raise ValueError("on one rank only")
    return full(*job)

couplings.full_coupling = fail
try:
    xrcc.models.atom_chain("He", 8, 1.6, progress=False, comm=comm)
except ValueError as error:
    print(error, flush=True)
"""


def helium():
    return xrcc.models.atom_chain("He", 8, 1.6, progress=False)


def assert_same(a, b, tolerance):
    assert blocks(a).keys() == blocks(b).keys()
    for block, other in zip(blocks(a).values(), blocks(b).values(), strict=True):
        assert np.allclose(block, other, rtol=0, atol=tolerance)


@pytest.mark.slow
def test_two_ranks_divide_the_blocks_and_share_the_result_and_any_error(tmp_path):
    command = [sys.executable, "-c", ON_RANKS, tmp_path]
    status, out, err = processes.finish(processes.start(command, ranks=2))
    assert status == 0 and out.count("on one rank only") == 2, err
    first, second = (xrcc.Hamiltonian.load(tmp_path / f"{rank}.h5") for rank in (0, 1))
    assert_same(first, second, 0)
    serial = helium()
    assert_same(first, serial, 1e-9)
    assert xrcc.solve(first).energy == pytest.approx(xrcc.solve(serial).energy, abs=1e-10)
    shares = [h.info["computed_here"] for h in (first, second)]
    assert sum(shares) == serial.info["full_blocks"] and abs(shares[0] - shares[1]) <= 1


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
def test_long_work_goes_to_as_many_processes_as_there_are_threads(monkeypatch, threads):
    serial = helium()
    monkeypatch.setenv("OMP_NUM_THREADS", str(threads))
    monkeypatch.setattr(workers, "_WORTH_PROCESSES", 0.0)
    monkeypatch.setattr(workers, "_SAMPLE", 0.0)
    with workers.Workers(None, progress=False) as team:
        others = set(team.map("identities", os.getpid, [()] * 6)) - {os.getpid()}
    assert len(others) == 0 if threads == 1 else 1 <= len(others) <= 2
    assert_same(helium(), serial, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("progress", [True, False])
def test_progress_goes_to_stderr(monkeypatch, capsys, progress):
    monkeypatch.setattr(workers, "_PATIENCE", 0.01)
    with workers.Workers(None, progress) as team:
        team.map("naps", time.sleep, [(0.3,)])
    out, err = capsys.readouterr()
    assert out == "" and ("xrcc: naps: 0 of 1" in err) == progress
