"""XR2-CCSD on the paper's chain of 30 oscillator molecules, beside the exact energy."""

import xrcc

MOLECULES, SPACING = 30, 5.0

result = xrcc.solve(xrcc.models.oscillator_chain(MOLECULES, SPACING), order="SD")
exact = xrcc.models.oscillator_chain_energy(MOLECULES, SPACING)

print(f"{MOLECULES} oscillator molecules, {SPACING} bohr apart")
print(f"XR2-CCSD            {result.energy:.10f} hartree, in {result.iterations} iterations")
print(f"exact               {exact:.10f} hartree")
print(f"error per molecule  {(result.energy - exact) / MOLECULES:.2e} hartree")
