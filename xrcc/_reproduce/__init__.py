"""The tables and figures of Liu and Dutoi, "Excitonic Coupled-cluster Theory", recomputed.

Each of `oscillators`, `curves` and `chains` has the sizes QUICK and FULL, `compute(sizes, report)`,
which returns plain data, and `tables(data)` and `draw(data)`. Names that start with PAPER hold
what the paper prints; everything else is computed.
"""
