"""Electronic fragments: from a geometry to the XR2' Hamiltonian of Liu and Dutoi.

geometry -> shapes -> arrangement -> kinds -> selection -> blocks, driven by `build`. Lengths are in
bohr. Only `models` can be imported without PySCF.
"""
