"""Finds which fragments and states can be non-zero in each tensor of a plan."""
