#!/bin/sh
# Runs the tests with the lowest version of each dependency that pyproject.toml allows.
# Arguments go to pytest. Old wheels exist only for old Pythons, so use Python 3.11.
set -eu
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
"${PYTHON:-python3}" -m venv "$work/environment"
PATH="$work/environment/bin:$PATH"
python - >"$work/lowest.txt" <<'END'
import tomllib

with open("pyproject.toml", "rb") as file:
    project = tomllib.load(file)["project"]
for requirement in project["dependencies"] + project["optional-dependencies"]["all"]:
    print(requirement.replace(">=", "=="))
END
python -m pip install --quiet --disable-pip-version-check --no-compile -r "$work/lowest.txt" \
    mpich hypothesis pytest
# The checkout is not installed, so that the lowest Cython builds every kernel on first use.
export PYTHONPATH="$PWD" XRCC_CACHE="$work/cache" XRCC_CFLAGS=-DXRCC_CHECK_LOWEST OMP_NUM_THREADS=1
python -m pytest -q "$@"
