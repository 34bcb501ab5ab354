"""Versioned HDF5 files. Importing this loads h5py, so the rest of xrcc does so only on use."""

from xrcc._files.checkpoint import Checkpoint
from xrcc._files.hamiltonian import load_hamiltonian, open_hamiltonian, save_hamiltonian
from xrcc._files.result import load_guess, load_result, save_result

__all__ = [
    "Checkpoint",
    "load_guess",
    "load_hamiltonian",
    "load_result",
    "open_hamiltonian",
    "save_hamiltonian",
    "save_result",
]
