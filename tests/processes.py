"""Real processes for the tests: the command line, and MPI ranks on this machine."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xrcc

XRCC = [sys.executable, "-m", "xrcc"]


def start(command, ranks=None, **variables):
    """A process that finds the xrcc under test, or that many ranks of it."""
    if ranks:
        pytest.importorskip("mpi4py")
        launcher = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}")
        if launcher is None:
            pytest.skip("the mpich package, which supplies mpiexec, is absent")
        command = [launcher, "-localhost", "127.0.0.1", "-n", ranks, *command]
        variables |= {"MPIR_CVAR_CH4_NETMOD": "ofi", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"}
    path = os.pathsep.join([str(Path(xrcc.__file__).parents[1]), str(Path(__file__).parent)])
    return subprocess.Popen(
        list(map(str, command)),
        env=os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"} | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    """The exit status, stdout and stderr. A process that hangs is ended, and fails its test."""
    try:
        out, err = process.communicate(timeout=240)
    except subprocess.TimeoutExpired:
        process.terminate()
        raise
    return process.returncode, out, err
