"""What each MPI rank runs for test_mpi.py: `ranks.py FOLDER`. A failure aborts them all."""

import math
import os
import sys
import warnings
from pathlib import Path

import numpy as np
import psutil
import pytest
from mpi4py import MPI
from systems import hamiltonian, random_blocks

import xrcc
from xrcc._base.memory import available_memory
from xrcc._parallel import mpi
from xrcc._parallel.mpi import teamwork
from xrcc._parallel.workers import Workers

comm = MPI.COMM_WORLD
folder = Path(sys.argv[1])
DIMS = [3, 2, 4, 3, 3]


def dense(rank, seed=0):
    return hamiltonian(DIMS, random_blocks(DIMS, rank, seed, coupling=0.03, gap=1))


def lopsided():
    """Only one rank has the term that breaks the symmetry, or any term on three fragments."""
    h = xrcc.models.oscillator_chain(4, 4.0, states=4)
    a = np.random.default_rng(0).normal(size=(4, 4))
    h.add_product(0.01, {0: a, 1: a.T, 3: a})
    h.add_product(0.01, {1: a, 2: a})
    return h


def same(parallel, serial):
    assert abs(parallel.energy - serial.energy) < 1e-10
    assert abs(parallel.reference_energy - serial.reference_energy) < 1e-10
    assert len(set(comm.allgather((parallel.energy, parallel.iterations)))) == 1
    for fragments, t in serial.amplitudes.items():
        assert np.allclose(parallel.amplitudes[fragments], t, rtol=0, atol=1e-8)


def energies():
    idle = hamiltonian([3], random_blocks([3], 1, coupling=0.1, gap=1))
    cases = [(dense(2), "S"), (dense(2), "SD"), (dense(2), "SDT"), (dense(3), "SD")]
    for h, order in [*cases, (lopsided(), "SD"), (idle, "SD")]:
        serial = xrcc.solve(h, order, 1e-11)
        same(xrcc.solve(h, order, 1e-11, comm=comm), serial)
        if comm.rank == 0:
            h.save(folder / "h.h5")
        comm.Barrier()
        same(xrcc.solve(folder / "h.h5", order, 1e-11, comm=comm), serial)


def no_rank_reads_all_until_asked():
    from xrcc._files import terms

    if comm.rank == 0:
        xrcc.models.oscillator_chain(3, 5.0).save(folder / "other.h5")
        hamiltonian([4] * 9, random_blocks([4] * 9, 2, coupling=0.01, gap=1)).save(folder / "h.h5")
    comm.Barrier()
    read, take = [], terms.take

    def counted(found, *arguments):
        values = take(found, *arguments)
        read.append(values.size * found.name.endswith("blocks/values"))
        return values

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(terms, "take", counted)
        result = xrcc.solve(folder / "h.h5", comm=comm)
        result.save(folder / f"result{comm.rank}.h5")
    own = sum(m * comm.size // 9 == comm.rank for m in range(9))
    assert sum(read) == own * 4**2 + (36 - math.comb(9 - own, 2)) * 4**4
    for h in (result.hamiltonian, xrcc.Result.load(folder / f"result{comm.rank}.h5").hamiltonian):
        assert abs(xrcc.residual(h, result.amplitudes)[0] - result.energy) < 1e-12
    result = xrcc.solve(folder / "h.h5", comm=comm)
    if comm.rank == 0:
        os.replace(folder / "other.h5", folder / "h.h5")
    comm.Barrier()
    with pytest.raises(ValueError, match="has changed"):
        xrcc.solve(result.hamiltonian)


def checkpoints_suit_any_number_of_ranks():
    h, path, seen = lopsided(), folder / "checkpoint.h5", []
    if comm.rank == 0:
        with pytest.raises(xrcc.ConvergenceError):
            xrcc.solve(h, checkpoint=path, max_iterations=4)
    # Only the first rank's name counts: the others need not see its disk.
    mine = path if comm.rank == 0 else folder / "absent" / "checkpoint.h5"
    same(xrcc.solve(h, tol=1e-11, checkpoint=mine, comm=comm, callback=seen.append), xrcc.solve(h))
    assert seen[0].iterations == 4
    if comm.rank == 0:
        assert xrcc.solve(h, checkpoint=path).iterations == seen[-1].iterations


def an_error_on_one_rank_reaches_all():
    last = comm.rank == comm.size - 1

    def fail(state):
        if last and (state.iterations == when or state.converged):
            raise MemoryError("no room")

    for when in (1, 3, None):  # noqa: B007
        with pytest.raises(MemoryError, match="no room"):
            xrcc.solve(dense(2), comm=comm, callback=fail)
    with pytest.raises(ValueError, match="tol must be positive"):
        xrcc.solve(dense(2), tol=-1 if last else 1e-9, comm=comm)
    with pytest.raises(ValueError, match="different options"):
        xrcc.solve(dense(2), "S" if last else "SD", comm=comm)
    with pytest.raises(ValueError, match="different Hamiltonians: the terms on 1 and 2"):
        xrcc.solve(dense(2, seed=last), comm=comm)
    with pytest.raises(ValueError, match="different Hamiltonians"):
        xrcc.solve(dense(2 + last), comm=comm)
    with pytest.raises(ValueError, match="different Hamiltonians"):
        xrcc.solve(folder / "h.h5" if last else dense(2), comm=comm)
    with pytest.raises(OSError, match="absent"):
        xrcc.solve(dense(2), guess=folder / "absent", comm=comm)
    with pytest.raises(xrcc.ConvergenceError):
        xrcc.solve(dense(2), max_iterations=2, comm=comm)
    with pytest.raises(TypeError, match="mpi4py communicator"):
        xrcc.solve(dense(2), comm="world")


def ranks_share_the_cores():
    from xrcc._base.threads import thread_count

    del os.environ["OMP_NUM_THREADS"]
    counts = []
    xrcc.solve(dense(2), comm=comm, callback=lambda _: counts.append(thread_count()))
    assert comm.allreduce(counts[0]) <= max(comm.size, os.cpu_count())
    assert "OMP_NUM_THREADS" not in os.environ


def ranks_share_the_memory():
    with teamwork(comm):
        assert comm.allreduce(available_memory()) < 1.2 * psutil.virtual_memory().available


def transfers_go_in_pieces():
    def parcel(source, target):
        return np.arange(70 * ((source + 2 * target) % 3), dtype=np.int32) + 1000 * source + target

    ranks = range(comm.size)
    with pytest.MonkeyPatch.context() as patch, teamwork(comm) as (team, _):
        patch.setattr(mpi, "_MESSAGE", 64)
        assert (team.member, team.members) == (comm.rank, comm.size)
        assert team.gather("x" * 500 * comm.rank) == ["x" * 500 * rank for rank in ranks]
        note = comm.Isend(np.zeros(8, np.uint8), (comm.rank + 1) % comm.size)  # the user's own
        send = [parcel(comm.rank, rank) for rank in ranks]
        for rank, array in enumerate(team.exchange(send)):
            np.testing.assert_array_equal(array, parcel(rank, comm.rank), strict=True)
        assert team.bytes_sent == sum(a.nbytes for a in send) - send[comm.rank].nbytes > 0
        comm.Recv(np.zeros(8, np.uint8))
        note.Wait()
    for wrong, words in (np.zeros((2, 2)), "must be flat"), (np.zeros(2, int), "different types"):
        with pytest.raises(ValueError, match=words), teamwork(comm) as (team, _):
            team.exchange([wrong if comm.rank == 1 else np.zeros(2)] * comm.size)


def the_scale_and_the_verdict_are_of_the_whole():
    x = np.array([[0, 1.0], [1, 0]])
    h = xrcc.Hamiltonian([2] * 12)
    h.add_shared([(m,) for m in range(12)], np.diag([-0.8e-9, 0.8e-9]))
    h.add_shared([(m, (m + 1) % 12) for m in range(12)], -1e-9 * np.kron(x, x))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = xrcc.solve(h, comm=comm)
        assert len(caught) == (comm.rank == 0)
        assert result.finding == xrcc.solve(h).finding != ""


def an_error_of_the_first_rank_between_jobs_reaches_all():
    with pytest.raises(OSError, match="no disk"), Workers(comm, progress=False) as workers:
        assert workers.map("squares", pow, [(n, 2) for n in range(5)]) == [0, 1, 4, 9, 16]
        if workers.rank == 0:
            raise OSError("no disk")


for check in (
    energies,
    no_rank_reads_all_until_asked,
    checkpoints_suit_any_number_of_ranks,
    an_error_on_one_rank_reaches_all,
    ranks_share_the_cores,
    ranks_share_the_memory,
    transfers_go_in_pieces,
    the_scale_and_the_verdict_are_of_the_whole,
    an_error_of_the_first_rank_between_jobs_reaches_all,
):
    check()
    comm.Barrier()
if comm.rank == 0:
    print(f"passed on {comm.size} ranks")
