#!/bin/sh
# Installs xrcc into a new environment and uses it there, away from the checkout.
# `wheel` (the default) builds an sdist and from that a wheel; `git` takes the last commit by URL.
set -eu
. "$(dirname "$0")/environment.sh"
enter dev
checkout=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
case ${1:-wheel} in
    wheel)
        python -m build --outdir "$work" >"$work/log" 2>&1 || { cat "$work/log"; exit 1; }
        package=$(echo "$work"/*.whl) ;;
    git) package="git+file://$checkout" ;;
    *) echo "usage: $0 [wheel|git]" >&2; exit 2 ;;
esac
cd "$work"
python -m venv environment
environment/bin/python -m pip install --quiet --disable-pip-version-check --no-compile "$package" pytest
cp "$checkout/tests/installed.py" .
XRCC_CACHE="$work/cache" environment/bin/python -m pytest -q installed.py
