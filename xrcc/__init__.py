"""Excitonic coupled cluster: whole fragments fluctuate between their own correlated states."""

from xrcc import models
from xrcc._errors import ConvergenceError
from xrcc._fci import fci
from xrcc._hamiltonian import Hamiltonian
from xrcc._mean_field import mean_field

__all__ = ["ConvergenceError", "Hamiltonian", "fci", "mean_field", "models"]
