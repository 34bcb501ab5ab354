"""Versioned HDF5 files. Importing this loads h5py, so the rest of xrcc does so only on use."""

from xrcc._files.checkpoint import Checkpoint
from xrcc._files.hamiltonian import HamiltonianFile, load_hamiltonian, save_hamiltonian
from xrcc._files.result import load_guess, load_result, save_result

__all__ = [
    "Checkpoint",
    "HamiltonianFile",
    "load_guess",
    "load_hamiltonian",
    "load_result",
    "save_hamiltonian",
    "save_result",
]
