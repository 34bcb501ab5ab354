"""Chooses the tuples that carry amplitudes, and estimates the energy of the others."""
