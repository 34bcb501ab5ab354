#!/bin/sh
# Regenerates XR2-CCSD, compiles it, and solves 30 oscillator molecules beside their exact energy.
set -eu
. "$(dirname "$0")/environment.sh"
enter
python -m derive --order SD
python examples/oscillator_chain.py
