"""Excitonic coupled cluster: whole fragments fluctuate between their own correlated states."""

from xrcc._hamiltonian import Hamiltonian

__all__ = ["Hamiltonian"]
