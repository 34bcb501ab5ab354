"""Excitonic coupled cluster: whole fragments fluctuate between their own correlated states."""

from xrcc import models
from xrcc._errors import ConvergenceError
from xrcc._fci import fci
from xrcc._hamiltonian import Hamiltonian
from xrcc._mean_field import mean_field
from xrcc._residual import residual
from xrcc._response.excited import excited_states
from xrcc._response.properties import density_matrices, expectation
from xrcc._result import Result
from xrcc._solver import solve
from xrcc._threads import set_threads

__all__ = [
    "ConvergenceError",
    "Hamiltonian",
    "Result",
    "density_matrices",
    "excited_states",
    "expectation",
    "fci",
    "mean_field",
    "models",
    "residual",
    "set_threads",
    "solve",
]
