"""Lays out a Hamiltonian and its amplitudes for a generated kernel.

A kernel knows its contractions but no sizes. Once per Hamiltonian, this package finds which
combinations of states can be non-zero, and writes the index tables that the loop nests follow.
"""
