"""The one front end to PySCF: both builders of molecules and computed force fields go through it.

`xyz` reads a geometry, `bonds` divides it, `molecule` gives it a basis, and `mean_field` checks its
orbitals; `atomic` has the functions of its atoms. Lengths are in bohr. Every module needs PySCF.
"""
