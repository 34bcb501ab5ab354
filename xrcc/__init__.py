"""Excitonic coupled cluster: whole fragments fluctuate between their own correlated states."""

from xrcc import models
from xrcc._base.errors import ConvergenceError
from xrcc._base.threads import set_threads
from xrcc._methods.exchange.couplings import exchange_couplings
from xrcc._methods.fci.solver import fci
from xrcc._methods.ground.residual import residual
from xrcc._methods.ground.solver import solve
from xrcc._methods.mean_field.solver import mean_field
from xrcc._methods.response.excited import excited_states
from xrcc._methods.response.properties import density_matrices, expectation
from xrcc._methods.response.spectrum import spectrum
from xrcc._objects.hamiltonian import Hamiltonian
from xrcc._objects.result import Result

__version__ = "0.3.0"

__all__ = [
    "ConvergenceError",
    "Hamiltonian",
    "Result",
    "density_matrices",
    "exchange_couplings",
    "excited_states",
    "expectation",
    "fci",
    "mean_field",
    "models",
    "residual",
    "set_threads",
    "solve",
    "spectrum",
]
