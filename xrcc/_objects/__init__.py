"""Hamiltonians and results, as users hold them."""
