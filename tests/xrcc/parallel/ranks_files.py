"""Checkpoints and results, of which no rank holds the whole."""

import contextlib
import errno
import io
import os
import warnings

import h5py
import numpy as np
import pytest
from ranks_common import comm, dense, folder, is_first, once, same
from systems import decaying_chain

import xrcc
from xrcc._cli import main
from xrcc._files import amplitudes, container, result
from xrcc._parallel import divided

CHAIN = decaying_chain(12)


def command(line):
    """The exit status of `xrcc`, and what it wrote to stderr."""
    errors = io.StringIO()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(errors):
        return main(line.split()), errors.getvalue()


def serial_command(line):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XRCC_MPI", "0")
        return command(line)


@contextlib.contextmanager
def in_small_pieces():
    """Gathering amplitudes fails, and so does reading or fetching more than a few rows at once."""

    def refuse(*_):
        raise AssertionError("a rank has asked for all the amplitudes")

    def limited(function):
        def call(*arguments):
            values = function(*arguments)
            assert values.size <= 32 * values.shape[1]
            sizes.append(values.size)
            return values

        return call

    sizes = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(amplitudes, "_PIECE", 16)
        patch.setattr(amplitudes, "take", limited(container.take))
        patch.setattr(divided.Divided, "_read", limited(divided.Divided._read))
        patch.setattr(divided.Divided, "on_first", refuse)
        patch.setattr(result, "read_amplitudes", refuse)
        yield patch, refuse
    assert bool(sizes) == is_first


def assert_same_content(path, expected):
    with h5py.File(path) as file, h5py.File(expected) as other:
        names, others = ["/"], ["/"]
        file.visit(names.append)
        other.visit(others.append)
        assert names == others
        for a, b in ((file[name], other[name]) for name in names):
            assert set(a.attrs) == set(b.attrs)
            for key, value in a.attrs.items():
                close = isinstance(value, float) and abs(value - b.attrs[key]) < 1e-10
                assert close or value == b.attrs[key], key
            if isinstance(a, h5py.Dataset):
                np.testing.assert_allclose(a[()], b[()], rtol=1e-12, atol=1e-10, strict=True)


def check_the_command_writes_the_serial_files_without_gathering():
    once(CHAIN.save, "chain.h5")
    for n, options in enumerate(["", "--screening 1e-7"]):
        line = f"run chain.h5 -q {options} --output {{0}}{n}.h5 --checkpoint {{0}}{n}.chk"
        assert once(serial_command, line.format("serial")) == (0, "")
        with in_small_pieces() as (patch, refuse):
            if not options:  # screening weighs the border with the whole of what it has kept
                patch.setattr(divided.Divided, "gathered", refuse)
            assert command(line.format("ranks")) == (0, "")
            assert command(f"run chain.h5 -q {options} --guess ranks{n}.h5") == (0, "")
        for suffix in "h5", "chk":
            assert_same_content(f"ranks{n}.{suffix}", f"serial{n}.{suffix}")


def check_checkpoints_resume_on_another_number_of_ranks():
    fewer, stopped = comm.Split(comm.rank < comm.size - 1), []

    def stop(state):
        if state.residual_norm < 1e-4:
            stopped.append(state)
            raise KeyboardInterrupt

    def resumed(name, team):
        states = []
        found = xrcc.solve(CHAIN, **options, checkpoint=name, comm=team, callback=states.append)
        assert states[0].iterations == stopped[-1].iterations > 1
        assert abs(states[0].energy - stopped[-1].energy) < 1e-12 < states[0].residual_norm
        assert abs(found.screening_correction - unbroken.screening_correction) < 1e-12
        return found

    for screening in None, 1e-7:
        options = {"tol": 1e-12, "screening": screening, "check": "none"}
        unbroken = xrcc.solve(CHAIN, **options)
        # One group is of all ranks but the last, and the other of that one.
        mine, first = f"{fewer.size}of{comm.rank - fewer.rank}{screening}", f"all{screening}"
        with pytest.raises(KeyboardInterrupt):
            xrcc.solve(CHAIN, **options, checkpoint=mine, comm=fewer, callback=stop)
        with in_small_pieces():
            same(resumed(mine, comm), unbroken)
        with pytest.raises(KeyboardInterrupt):
            xrcc.solve(CHAIN, **options, checkpoint=first, comm=comm, callback=stop)
        comm.Barrier()
        if not fewer.rank:
            with open(first, "rb") as source, open(mine, "wb") as copy:
                copy.write(source.read())
        same(resumed(mine, fewer), unbroken, fewer)
    fewer.Free()


def check_a_failing_write_leaves_nobody_waiting():
    read, calls = divided.Divided._read, []

    def fill_the_disk(*arguments):
        calls.append(None)
        if len(calls) % 2 == 0:  # between two tables
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return read(*arguments)

    once(dense(2).save, "dense.h5")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(divided.Divided, "_read", fill_the_disk)
        status, said = command("run dense.h5 -q --output full.h5")
        assert status != 0 and ("No space left" in said) == is_first
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = xrcc.solve(dense(2), checkpoint="full.chk", comm=comm)
    assert ["cannot write the checkpoint" in str(w.message) for w in caught] == [True] * is_first
    same(found, xrcc.solve(dense(2)))
    assert not [*folder.glob("*full*")]


def check_damage_that_is_met_while_reading_reaches_all():
    def damage():
        xrcc.solve(dense(2)).save("damaged.h5")
        with h5py.File("damaged.h5", "r+") as file:
            file["amplitudes/2/values"][-1, 0] = np.nan

    once(damage)
    with pytest.raises(ValueError, match=r"damaged\.h5 is inconsistent: .*NaN"):
        xrcc.solve(dense(2), guess="damaged.h5", comm=comm)
