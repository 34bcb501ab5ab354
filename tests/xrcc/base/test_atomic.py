"""Whatever stops a write, the file that was there stays whole."""

import errno
import os
import platform
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import xrcc
from xrcc._base import atomic

LARGE = """
import sys, numpy as np, xrcc
h = xrcc.Hamiltonian([30, 30])
for _ in range(8):
    h.add((0, 1), np.ones((900, 900)))
"""


def start(code, path):
    return subprocess.Popen(
        [sys.executable, "-c", LARGE + code, path],
        cwd=Path(xrcc.__file__).parents[1],
        stderr=subprocess.PIPE,
        text=True,
    )


@pytest.fixture
def path(tmp_path):
    xrcc.Hamiltonian([7]).save(tmp_path / "h.h5")
    return tmp_path / "h.h5"


@pytest.mark.slow
@pytest.mark.parametrize("limit", [100, 3_000_000])
def test_no_room_to_write(path, limit):
    code = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, ({limit},) * 2); h.save(sys.argv[1])"
    process = start(code, path)
    last = process.communicate(timeout=60)[1].splitlines()[-1]
    assert process.returncode == 1
    assert last.startswith(f"OSError: [Errno {errno.EFBIG}]") and str(path) in last
    assert xrcc.Hamiltonian.load(path).dims == (7,) and list(path.parent.iterdir()) == [path]


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
def test_a_signal_in_mid_write(path, number):
    code = "import signal; signal.signal(2, signal.default_int_handler)\n"
    process = start(code + "for _ in range(200): h.save(sys.argv[1])", path)
    while not any(entry.name.endswith("partial") for entry in os.scandir(path.parent)):
        assert process.poll() is None
        time.sleep(0.001)
    time.sleep(0.02)
    process.send_signal(number)
    process.communicate(timeout=60)
    assert process.returncode == -number
    assert xrcc.Hamiltonian.load(path).dims in [(7,), (30, 30)]
    xrcc.Hamiltonian([2]).save(path)
    assert [p for p in path.parent.iterdir() if p.stat().st_size] == [path]


def test_a_writer_on_another_node_is_left_alone_where_locks_are_local(path, monkeypatch):
    monkeypatch.setattr(atomic.fcntl, "flock", lambda *_: None)  # no lock is seen by the other
    with atomic.replacing(path) as file, monkeypatch.context() as patch:
        file.write(b"first")
        patch.setattr(platform, "node", lambda: "another node")
        xrcc.Hamiltonian([2]).save(path)
    assert path.read_bytes() == b"first"


def test_what_another_node_abandoned_goes_after_a_day(path):
    old, recent = (path.with_name(f".h.h5.{digit * 16}.partial") for digit in "01")
    for leftover, hours in (old, 25), (recent, 23):
        leftover.write_bytes(b"half")
        os.utime(leftover, (time.time() - 3600 * hours,) * 2)
    xrcc.Hamiltonian([2]).save(path)
    assert set(path.parent.iterdir()) == {path, recent}


def test_links_and_permissions_are_kept(path):
    link = path.with_name("link.h5")
    link.symlink_to(path)
    path.chmod(0o640)
    xrcc.Hamiltonian([2]).save(link)
    assert link.is_symlink() and xrcc.Hamiltonian.load(path).dims == (2,)
    assert path.stat().st_mode & 0o777 == 0o640


def test_places_that_take_no_file(tmp_path):
    h = xrcc.Hamiltonian([2])
    with pytest.raises(IsADirectoryError):
        h.save(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"absent/h\.h5"):
        h.save(tmp_path / "absent" / "h.h5")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="Not a regular file"):
        h.save(tmp_path / "pipe")
