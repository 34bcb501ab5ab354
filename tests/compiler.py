"""What scripts/check-clang.sh runs: `compiler.py serial|threaded` builds and tests XR2-CCSD."""

import contextlib
import io
import sys
from pathlib import Path

import brute_force
import numpy as np
from systems import hamiltonian, random_amplitudes, random_blocks

import xrcc

threaded = sys.argv[1] == "threaded"
with contextlib.redirect_stderr(io.StringIO()) as said:
    from xrcc.kernels import runtime, xr2_ccsd  # noqa: F401
assert "compiling" in said.getvalue(), said.getvalue()
assert ("without OpenMP" not in said.getvalue()) == threaded, said.getvalue()
assert (b"__kmpc_fork_call" in Path(runtime.__file__).read_bytes()) == threaded

dims = [3, 2, 4, 3]
blocks, amplitudes = random_blocks(dims, 2), random_amplitudes(dims, (1, 2))
energy, omega = xrcc.residual(hamiltonian(dims, blocks), amplitudes)
expected_energy, expected = brute_force.residual(dims, blocks, amplitudes)
assert abs(energy - expected_energy) < 1e-11
for fragments, array in expected.items():
    np.testing.assert_allclose(omega[fragments], array, rtol=0, atol=1e-11)

# Large enough for the work to be divided among threads.
assert abs(xrcc.solve(xrcc.models.oscillator_chain(30, 5.0)).energy - 144.5696831256) < 1e-9
print(f"the {sys.argv[1]} kernel is right")
