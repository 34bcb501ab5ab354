"""Hubbard and spin lattices, from a list of bonds and a partition of the sites."""
