#!/bin/sh
# Runs the quick tests on two workers of one thread each. Arguments go to pytest; --slow adds the rest.
set -eu
. "$(dirname "$0")/environment.sh"
enter dev
OMP_NUM_THREADS=1 exec python -m pytest -q -n 2 --dist worksteal "$@"
