"""Chooses the order, the screening and the states for the error that the user asks for."""
