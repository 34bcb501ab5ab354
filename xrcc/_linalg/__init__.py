"""Numerical methods that know nothing of fragments."""
