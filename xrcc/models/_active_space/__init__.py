"""Any molecule: the exact electronic Hamiltonian in orthonormal fragment orbitals.

system -> orbitals, or fcidump, give `Integrals`; then reference -> selection -> terms, driven by
`build`. Only `models`, `integrals` and the FCIDUMP reader can be imported without PySCF.
"""
