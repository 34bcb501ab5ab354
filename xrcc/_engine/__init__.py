"""Binds generated kernels to a Hamiltonian and to spaces of amplitudes.

A kernel knows its contractions but no sizes. `analysis` finds the form and the symmetry of H, and
`tables` which rows each tensor has and where the loop nests find them.
"""
