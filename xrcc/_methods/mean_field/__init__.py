"""The self-consistent product of fragment states."""
