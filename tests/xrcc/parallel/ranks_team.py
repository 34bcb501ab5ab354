"""What ranks share, and how an error on one reaches the others."""

import math
import os
import warnings

import numpy as np
import psutil
import pytest
from ranks_common import comm, dense, folder, lopsided, same
from systems import hamiltonian, random_blocks

import xrcc
from benchmarks import doubts
from xrcc._base.memory import available_memory
from xrcc._parallel import mpi
from xrcc._parallel.mpi import teamwork
from xrcc._parallel.workers import Workers


def check_no_rank_reads_all_until_asked():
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


def check_the_checkpoint_is_that_of_the_first_rank():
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


def check_an_error_on_one_rank_reaches_all():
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


def check_ranks_share_the_cores():
    from xrcc._base.threads import thread_count

    del os.environ["OMP_NUM_THREADS"]
    counts = []
    xrcc.solve(dense(2), comm=comm, callback=lambda _: counts.append(thread_count()))
    assert comm.allreduce(counts[0]) <= max(comm.size, os.cpu_count())
    assert "OMP_NUM_THREADS" not in os.environ


def check_ranks_share_the_memory():
    with teamwork(comm):
        assert comm.allreduce(available_memory()) < 1.2 * psutil.virtual_memory().available


def check_transfers_go_in_pieces():
    def parcel(source, target):
        return np.arange(70 * ((source + 2 * target) % 3), dtype=np.int32) + 1000 * source + target

    ranks = range(comm.size)
    with pytest.MonkeyPatch.context() as patch, teamwork(comm) as team:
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
        with pytest.raises(ValueError, match=words), teamwork(comm) as team:
            team.exchange([wrong if comm.rank == 1 else np.zeros(2)] * comm.size)


def check_the_scale_and_the_verdict_are_of_the_whole():
    x = np.array([[0, 1.0], [1, 0]])
    h = xrcc.Hamiltonian([2] * 12)
    h.add_shared([(m,) for m in range(12)], np.diag([-0.8e-9, 0.8e-9]))
    h.add_shared([(m, (m + 1) % 12) for m in range(12)], -1e-9 * np.kron(x, x))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = xrcc.solve(h, comm=comm)
        assert len(caught) == (comm.rank == 0)
        assert result.finding == xrcc.solve(h).finding != ""


def check_the_lower_order_and_a_negative_root_are_found_together():
    for seed, verdict in (175, "doubtful"), (36, "excited"):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            h, order = doubts.system(seed)
            result = xrcc.solve(h, order, comm=comm)
            assert (result.verdict, result.finding) == (verdict, xrcc.solve(h, order).finding)


def check_an_error_of_the_first_rank_between_jobs_reaches_all():
    with pytest.raises(OSError, match="no disk"), Workers(comm, progress=False) as workers:
        assert workers.map("squares", pow, [(n, 2) for n in range(5)]) == [0, 1, 4, 9, 16]
        if workers.rank == 0:
            raise OSError("no disk")
