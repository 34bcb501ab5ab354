"""The command line in the environments that launchers give it, with a stand-in for MPI."""

import sys
from types import SimpleNamespace

import pytest

from xrcc._cli import main, world

SRUN = {"SLURM_NTASKS": "4", "SLURM_STEP_NUM_TASKS": "4"}


@pytest.fixture
def build(monkeypatch, tmp_path):
    """Runs a command with these variables; returns its status, and whether it wrote its file."""

    def run(variables, mpi4py):
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        if mpi4py:
            monkeypatch.setattr(world, "_world", lambda: SimpleNamespace(Get_size=lambda: 1))
        else:
            monkeypatch.setitem(sys.modules, "mpi4py", None)
        status = main(["build", "oscillators", "2", "5", "--output", str(tmp_path / "h.h5")])
        return status, (tmp_path / "h.h5").exists()

    return run


@pytest.mark.parametrize("mpi4py", [True, False])
@pytest.mark.parametrize(
    "variables", [SRUN, SRUN | {"PMIX_RANK": "0"}, {"PMIX_RANK": "2"}, {"PMI_SIZE": "2"}], ids=str
)
def test_tasks_that_mpi_does_not_connect_are_refused(build, variables, mpi4py, capsys):
    assert build(variables, mpi4py) == (1, False)
    assert "XRCC_MPI=0" in capsys.readouterr().err
    with pytest.raises(SystemExit, match="0"):
        main(["run", "--help"])


@pytest.mark.parametrize(
    "variables",
    [
        pytest.param({"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}, id="srun -n1 --mpi=pmix"),
        pytest.param({"PMIX_RANK": "0"}, id="the first of an unknown number"),
        pytest.param({"SLURM_NTASKS": "4", "SLURM_PROCID": "0"}, id="a batch script"),
        pytest.param(SRUN | {"SLURM_PTY_PORT": "1"}, id="an interactive shell"),
        pytest.param(SRUN | {"PMI_SIZE": "1"}, id="mpiexec -n 1 inside a step"),
        pytest.param(SRUN | {"XRCC_MPI": "0"}, id="separate jobs"),
    ],
)
def test_a_lone_task_needs_no_mpi4py(build, variables):
    assert build(variables, mpi4py=False) == (0, True)
