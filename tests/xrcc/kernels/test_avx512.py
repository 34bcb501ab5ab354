"""The nests for AVX-512, compiled so that they run on any processor."""

import importlib.util
import shutil
from pathlib import Path

from graded import System, assert_residuals_equal

import xrcc
from xrcc._engine.tables import compiled
from xrcc.kernels import _compiler

SOURCE = Path(__file__).resolve().parents[3] / "generated" / "shared" / "nests.pyx"


def test_residuals_equal_brute_force(tmp_path, monkeypatch):
    usual = compiled.nests()  # first, since Cython registers a module under its own name
    with monkeypatch.context() as patch:
        patch.setenv("XRCC_CFLAGS", "-DXRCC_EMULATE_AVX512 -O1")
        _compiler.compile_kernel(Path(shutil.copy(SOURCE, tmp_path)), tmp_path / "nests.so")
    spec = importlib.util.spec_from_file_location("emulated.nests", tmp_path / "nests.so")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    assert usual != module._NESTS
    monkeypatch.setattr(compiled, "nests", lambda: module._NESTS)
    # Sectors of many lengths, so that every tile and every amount of padding occurs.
    for counts in [[1, 0, 2, 1]] * 7, [[0] * 9, [0] * 14, [0] * 4, [0] * 6]:
        system = System(counts, signs=False)
        system.add_factored(system.tuples(2))
        amplitudes = system.amplitudes(system.tuples(3), conserving=False)
        found = xrcc.residual(system.h, amplitudes, "SDT")
        assert_residuals_equal(found, system.residual(amplitudes))
