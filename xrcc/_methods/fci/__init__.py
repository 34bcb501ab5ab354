"""Exact energies in the space of all product states."""
