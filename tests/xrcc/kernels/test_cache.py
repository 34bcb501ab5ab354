"""The cache of kernels, in real processes, behind a stand-in generator that emits a tiny kernel."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import derive
import xrcc

pytestmark = pytest.mark.slow

PIPELINE = """
from pathlib import Path

def module_source(name, edited):
    root = Path(__file__).parents[1]
    with open(root / "derivations", "a") as log:
        log.write("x")
    return (root / "templates" / "kernel.pyx.jinja").read_text()
"""
KERNEL = """
from scipy.linalg.cython_blas cimport ddot

def value():
    cdef int one = 1
    cdef double x = 3.0
    return ddot(&one, &x, &one, &x, &one)
"""
USE = "from xrcc.kernels import xr3_ccd; print(xr3_ccd.value())"


class Checkout:
    def __init__(self, root):
        self.root, self.cache = root, root / "cache"
        self.template = root / "templates" / "kernel.pyx.jinja"

    def start(self, code=USE, **variables):
        clean = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "XRCC_CFLAGS")}
        return subprocess.Popen(
            [sys.executable, "-c", code],
            cwd=self.root,
            env=clean | {"XRCC_CACHE": str(self.cache)} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def run(self, code=USE, **variables):
        out, err = self.start(code, **variables).communicate()
        return out.strip(), err

    def libraries(self):
        return list(self.cache.glob("xr3_ccd-*/*.so"))


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    checkout = Checkout(tmp_path_factory.mktemp("checkout"))
    root = checkout.root
    skipped = shutil.ignore_patterns("_prebuilt", "__pycache__")
    shutil.copytree(Path(xrcc.__file__).parent / "kernels", root / "xrcc/kernels", ignore=skipped)
    for folder in ("derive", "templates"):
        (root / folder).mkdir()
    for name in ("method.py", "variant.py", "locations.py"):
        shutil.copy(Path(derive.__file__).with_name(name), root / "derive")
    for package in ("xrcc", "derive"):
        (root / package / "__init__.py").touch()
    (root / "derive/pipeline.py").write_text(PIPELINE)
    checkout.template.write_text(KERNEL)
    out, err = checkout.run()
    assert out == "9.0", err
    assert "deriving XR3-CCD" in err and "compiling XR3-CCD" in err
    return checkout


@pytest.fixture
def checkout(built, tmp_path):
    return Checkout(shutil.copytree(built.root, tmp_path / "with space"))


def test_a_hit_is_silent_and_needs_neither_generator_nor_compiler(checkout):
    code = (
        "import sys, xrcc.kernels.xr3_ccd as a; from xrcc.kernels import _load;"
        "assert _load('XR3-CCD') is a and a.__name__ == 'xrcc.kernels.xr3_ccd';"
        "print(a.value(), {'sympy', 'jinja2', 'Cython.Compiler.Main'} & set(sys.modules))"
    )
    assert checkout.run(code, PATH="") == ("9.0 set()", "")


def test_a_changed_template_is_never_served_stale(checkout):
    checkout.template.write_text(KERNEL.replace("3.0", "4.0"))
    assert checkout.run()[0] == "16.0"
    checkout.template.write_text(KERNEL)
    assert checkout.run() == ("9.0", "")


def test_a_changed_generator_compiles_only_what_it_changes(checkout):
    (checkout.root / "derive/pipeline.py").write_text(PIPELINE + "# a comment\n")
    out, err = checkout.run()
    assert out == "9.0" and "deriving" in err and "compiling" not in err


def test_flags_are_part_of_the_key(checkout):
    out, err = checkout.run(XRCC_CFLAGS="-O0")
    assert out == "9.0" and "compiling" in err and len(checkout.libraries()) == 2


def test_a_damaged_library_is_built_again(checkout):
    (library,) = checkout.libraries()
    library.write_bytes(library.read_bytes()[:5000])
    assert checkout.run()[0] == "9.0"


def test_a_killed_build_then_two_processes_of_two_threads(checkout):
    shutil.rmtree(checkout.cache)
    victim = checkout.start()
    while not list(checkout.cache.glob("*/entry/xr3_ccd.c")):
        assert victim.poll() is None
        time.sleep(0.01)
    os.killpg(victim.pid, signal.SIGKILL)
    victim.communicate()
    (checkout.root / "derivations").unlink()
    code = (
        "from concurrent.futures import ThreadPoolExecutor; from xrcc.kernels import _load;"
        "print(*ThreadPoolExecutor(2).map(lambda name: _load(name).value(), ['xr3_ccd'] * 2))"
    )
    for process in [checkout.start(code), checkout.start(code)]:
        out, err = process.communicate()
        assert out == "9.0 9.0\n", err
    assert (checkout.root / "derivations").read_text() == "x"
    assert not list(checkout.cache.glob("*scratch*"))


def test_nodes_with_locks_of_their_own_leave_each_others_builds_alone(checkout):
    shutil.rmtree(checkout.cache)
    node = (
        "import fcntl, platform; fcntl.flock = lambda *_: 0; platform.node = lambda: '{}'; " + USE
    )
    first = checkout.start(node.format("first"))
    while not list(checkout.cache.glob("*/entry/xr3_ccd.pyx")):
        assert first.poll() is None
        time.sleep(0.01)
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        old = checkout.cache / "xr3_ccd.scratch-of-a-third-node"
        old.mkdir()
        os.utime(old, (0, 0))
        assert checkout.start(node.format("second")).communicate()[0] == "9.0\n"
    finally:
        os.killpg(first.pid, signal.SIGCONT)
    out, err = first.communicate()
    assert out == "9.0\n", err
    assert len(checkout.libraries()) == 1 and not list(checkout.cache.glob("*scratch*"))


def test_a_build_without_openmp_says_so_until_it_can_be_redone(checkout, tmp_path):
    compiler, real = tmp_path / "compiler", f'exec {os.environ.get("CC", "cc")} -O0 "$@"\n'
    compiler.write_text(f'#!/bin/sh\ncase "$*" in *-fopenmp*) exit 1;; esac\n{real}')
    compiler.chmod(0o755)
    for builds in (True, False):
        out, err = checkout.run(CC=str(compiler))
        assert out == "9.0" and "without OpenMP" in err and ("compiling" in err) == builds
    compiler.write_text(f"#!/bin/sh\n{real}")
    out, err = checkout.run(CC=str(compiler))
    assert out == "9.0" and "without OpenMP" not in err and "compiling" in err
    assert checkout.run(CC=str(compiler)) == ("9.0", "")


def test_a_cache_that_cannot_be_written_is_said_and_done_without(checkout):
    out, err = checkout.run(XRCC_CACHE=str(checkout.template / "cache"))
    assert out == "9.0" and "set XRCC_CACHE" in err


@pytest.mark.parametrize("variables", [{"PATH": ""}, {"CC": "no-such-compiler"}])
def test_a_missing_compiler_is_named(checkout, variables):
    shutil.rmtree(checkout.cache)
    assert "needs a C compiler" in checkout.run(**variables)[1].splitlines()[-1]


def test_a_failed_build_shows_why_and_leaves_nothing(checkout):
    checkout.template.write_text("def value(:\n")
    assert "Cython failed on xr3_ccd.pyx" in checkout.run()[1]
    assert len(checkout.libraries()) == 1 and not list(checkout.cache.glob("*scratch*"))


def test_names_that_are_no_method():
    from xrcc import kernels

    assert not hasattr(kernels, "something")
    with pytest.raises(ImportError, match="rank 9 is outside the limits"):
        from xrcc.kernels import xr9_ccsd  # noqa: F401
    with pytest.raises(ImportError, match="unknown order 'x'"):
        import xrcc.kernels.xr2_ccx  # noqa: F401
