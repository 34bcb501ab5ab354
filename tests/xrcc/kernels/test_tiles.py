"""The micro-kernels for both widths of vector, compiled so that they run on any processor."""

import ctypes
import itertools
import subprocess

import numpy as np
import pytest

from xrcc.kernels import _compiler, _keys

PROGRAM = """
#include "_runtime/tiles.h"
void multiply(int wide, int ni, int nk, int nj, double* a, int down, int across, double* b,
              double* c) {
    (wide ? xrcc_thin_avx512 : xrcc_thin)(ni, nk, nj, 0.5, a, down, across, b, c);
}
"""


@pytest.fixture(scope="module")
def multiply(tmp_path_factory):
    library = tmp_path_factory.mktemp("tiles") / "tiles.so"
    flags = ["-shared", "-fPIC", "-O0", "-DXRCC_EMULATE_AVX512", f"-I{_keys.SOURCES}"]
    command = [*_compiler.find_compiler(), *flags, "-xc", "-", "-o", library]
    subprocess.run(command, input=PROGRAM.encode(), check=True)
    return ctypes.CDLL(str(library)).multiply


@pytest.mark.parametrize(("is_wide", "lanes"), [(0, 4), (1, 8)])
def test_every_tile_gives_the_matrix_product(multiply, is_wide, lanes):
    rng = np.random.default_rng(0)
    for ni, nk, nj, layout in itertools.product(range(1, 17), (1, 5), range(1, 8), "CF"):
        a = np.array(rng.normal(size=(ni, nk)), order=layout)
        b, c = rng.normal(size=(nk, lanes * nj)), np.full((ni, lanes * nj), np.nan)
        down, across = (stride // 8 for stride in a.strides)
        multiply(is_wide, ni, nk, nj, a.ctypes, down, across, b.ctypes, c.ctypes)
        np.testing.assert_allclose(c, 0.5 * a @ b, rtol=0, atol=1e-13)
