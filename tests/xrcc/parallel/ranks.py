"""What each MPI rank runs for test_mpi.py: `ranks.py FOLDER`. A failure aborts them all."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from systems import hamiltonian, random_blocks

import xrcc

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
    assert sum(read) == pytest.approx((9 * 4**2 + 36 * 4**4) / comm.size, rel=0.05)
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


for check in (
    energies,
    no_rank_reads_all_until_asked,
    checkpoints_suit_any_number_of_ranks,
    an_error_on_one_rank_reaches_all,
    ranks_share_the_cores,
):
    check()
    comm.Barrier()
if comm.rank == 0:
    print(f"passed on {comm.size} ranks")
