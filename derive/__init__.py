"""Derives XR-CC equations and generates their kernels."""
