"""Molecular force fields: a mode is a fragment, and a VSCF modal a state."""
