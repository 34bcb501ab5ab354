"""Measurements of time, memory and accuracy. `python -m benchmarks --help` says how to run them."""
