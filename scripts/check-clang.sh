#!/bin/sh
# Builds and tests a kernel with clang: first as if libomp were absent, then with it in the same cache.
set -eu
. "$(dirname "$0")/environment.sh"
enter dev
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
# While the file `hide` exists, OpenMP's header and library are not found.
cat >"$work/clang" <<END
#!/bin/sh
case "\$*" in *-fopenmp*) [ ! -e "$work/hide" ] || exit 1 ;; esac
exec ${CLANG:-clang-19} "\$@"
END
chmod +x "$work/clang"
# Flags of its own keep xrcc from taking the kernels that were compiled on installation.
export CC="$work/clang" XRCC_CACHE="$work/cache" XRCC_CFLAGS=-DXRCC_CHECK_CLANG OMP_NUM_THREADS=2
# Without this, the folder tests/xrcc would hide the package.
export PYTHONPATH="$PWD"
touch "$work/hide"
python tests/compiler.py serial
rm "$work/hide"
python tests/compiler.py threaded
