"""A real run, stopped by a real signal, and resumed."""

import json
import signal
import sys

import pytest
from processes import XRCC, finish, start

import xrcc

# A shell that starts the tests in the background makes them ignore SIGINT.
INTERRUPTIBLE = (
    "import signal, sys, xrcc._cli; signal.signal(signal.SIGINT, signal.default_int_handler);"
    "sys.exit(xrcc._cli.main())"
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "ranks"),
    [(signal.SIGINT, None), (signal.SIGTERM, None), (signal.SIGKILL, None), (signal.SIGINT, 2)],
)
def test_stop_and_resume(number, ranks, tmp_path):
    h = xrcc.models.oscillator_chain(12, 4.0)
    h.save(tmp_path / "h.h5")
    words = ["run", tmp_path / "h.h5", "--checkpoint", tmp_path / "c.h5", "--json"]
    endless = ["--tol", "1e-300", "--max-iterations", "20000"]
    process = start([sys.executable, "-c", INTERRUPTIBLE, *words, *endless], ranks)
    assert any(line.split()[0] == "3" for line in process.stderr)
    process.send_signal(number)
    status, out, err = finish(process)
    assert status != 0 and "energy" not in out and "Traceback" not in err and "20000" not in err
    if (number, ranks) == (signal.SIGINT, None):
        assert status == 130 and "the same command resumes" in err
    status, out, err = finish(start([*XRCC, *words]))
    assert status == 0 and int(err.partition("at iteration ")[2].split()[0]) >= 3
    assert abs(json.loads(out)["energy"] - xrcc.solve(h).energy) < 1e-9


@pytest.mark.slow
def test_the_energy_is_printed_even_if_the_result_cannot_be_written(tmp_path):
    h = xrcc.models.oscillator_chain(3, 5.0)
    h.save(tmp_path / "h.h5")
    energy = xrcc.solve(h).energy
    code = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99)); {INTERRUPTIBLE}"
    words = ["run", tmp_path / "h.h5", "--json", "--output", tmp_path / "r.h5"]
    status, out, err = finish(start([sys.executable, "-B", "-c", code, *words]))
    assert status == 1 and "r.h5: File too large" in err.splitlines()[-1]
    assert abs(json.loads(out)["energy"] - energy) < 1e-12
