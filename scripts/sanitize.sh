#!/bin/sh
# Runs the tests of the kernels with every kernel compiled under gcc's AddressSanitizer.
# Arguments replace the choice of tests.
set -eu
. "$(dirname "$0")/environment.sh"
enter dev
[ $# -gt 0 ] || set -- tests/xrcc/engine/test_brute_force.py \
    tests/xrcc/methods/ground tests/xrcc/methods/response/test_jacobian.py \
    tests/xrcc/methods/response/test_graded_response.py
export XRCC_CFLAGS="-O1 -g -fsanitize=address -fno-omit-frame-pointer"
# Python leaves memory to the system at exit, and its own allocator would hide small overruns.
export ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc
LD_PRELOAD="$(${CC:-gcc} -print-file-name=libasan.so)" exec python -m pytest -q --capture=sys "$@"
