# Sourced by the scripts beside it. `enter [EXTRA]` makes .venv in the checkout, installs xrcc
# into it in editable form unless that is done, and puts it first on the path.

# Python compiles the few modules that it imports; pip would compile all of SymPy and SciPy.
add() {
    PYTHONWARNINGS="ignore:Editable installation" "$python" -m pip --python .venv/bin/python \
        install --quiet --disable-pip-version-check --no-compile "$@"
}

enter() {
    cd "$(dirname "$0")/.."
    # A virtual environment does not survive a move of its folder, or a change of dependencies.
    stamp=".venv/installed-${1:-plain}-$({ pwd -P; cat pyproject.toml setup.py; } | cksum | tr ' ' -)"
    if [ ! -e "$stamp" ] || [ ! -x .venv/bin/python ]; then
        python=${PYTHON:-$(command -v python3 || command -v python || echo python3)}
        if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
            echo "xrcc needs Python 3.11 or later; name one in the variable PYTHON." >&2
            exit 1
        fi
        echo "Installing xrcc into .venv and compiling its kernels; this takes a minute." >&2
        if .venv/bin/python -m pip --version >/dev/null 2>&1; then
            python=.venv/bin/python
        elif "$python" -m pip --python "$python" --version >/dev/null 2>&1; then
            # This pip can serve another Python, which saves compiling a new one.
            "$python" -m venv --without-pip .venv
        else
            "$python" -m venv .venv
            python=.venv/bin/python
        fi
        # xrcc needs at run time most of what builds it, so that is installed once and not twice.
        .venv/bin/python -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")' >.venv/build.txt
        add --requirement .venv/build.txt "pip>=22.3"
        add --no-build-isolation --editable ".${1:+[$1]}"
        touch "$stamp"
    fi
    PATH="$PWD/.venv/bin:$PATH"
    export PATH
}
