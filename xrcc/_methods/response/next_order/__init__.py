"""Corrects energies for the next excitation rank, panel by panel, and estimates what is left."""
