"""From Cython source to a loadable library. setup.py runs this file too, without xrcc."""

import functools
import importlib
import os
import shlex
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

FLAGS = ("-O2", "-g0", "-ffp-contract=fast", "-fPIC")
_FOLDER = Path(__file__).resolve().parent
# Cython's inlined copies of Python's calls take a fifth of the compile time, and no loop uses them.
_LEAN = ("-DNDEBUG", "-DCYTHON_USE_PYLONG_INTERNALS=0", "-DCYTHON_USE_PYLIST_INTERNALS=0")

_PROGRESS = "derive: "  # as in derive/progress.py
NO_OPENMP = (
    "kernels built without OpenMP run on one thread. Install OpenMP for the C compiler (clang on"
    " Debian and Ubuntu: apt install libomp-dev), or name gcc in CC; xrcc then rebuilds them"
)
_SERIAL = "no-openmp"  # a file beside such a library

_PLAIN = "#include <Python.h>\nint probe(void) { return PY_MAJOR_VERSION; }\n"
_THREADED = "#include <omp.h>\nint probe(void) { return omp_get_max_threads(); }\n"


class BuildError(ImportError):
    """A kernel could not be generated or compiled."""


def flags() -> list[str]:
    """The compiler's flags, with those that the user adds in XRCC_CFLAGS.

    They are part of a library's key, so a processor without AVX2 never loads one that needs it.
    """
    has = importlib.import_module("numpy._core._multiarray_umath").__cpu_features__
    vectors = ["-mavx2", "-mfma"] if has.get("AVX2") and has.get("FMA3") else []
    return [*FLAGS, *vectors, *shlex.split(os.environ.get("XRCC_CFLAGS", ""))]


def find_compiler() -> list[str]:
    """The command in CC, or else Python's own compiler, or any other."""
    chosen = os.environ.get("CC", "").strip()
    candidates = [chosen] if chosen else [sysconfig.get_config_var("CC"), "cc", "gcc", "clang"]
    for candidate in filter(None, candidates):
        command = shlex.split(candidate)
        if shutil.which(command[0]):
            return command
    raise BuildError(
        "xrcc needs a C compiler to build a kernel, and "
        + (f"the one that CC names, {chosen!r}, was not found." if chosen else "none was found.")
        + " Install one (Debian and Ubuntu: apt install gcc python3-dev; macOS: xcode-select"
        " --install), or name one in the environment variable CC."
    )


@functools.cache
def has_openmp() -> bool:
    """Whether there is a compiler, and it can build with OpenMP."""
    try:
        _probe([*_command(), "-fopenmp"], _THREADED)
    except (BuildError, OSError):
        return False
    return True


def is_serial(library: Path) -> bool:
    """Whether a library was built without OpenMP."""
    return library.with_name(_SERIAL).exists()


def is_current(library: Path) -> bool:
    """Whether a library exists, and building it again would not give it threads."""
    return library.exists() and not (is_serial(library) and has_openmp())


def compile_kernel(source: Path, library: Path, header: str) -> None:
    """Compile `source`, a .pyx file in a scratch folder, as a module of xrcc.kernels.

    `header` is the digest of runtime.pxd, which the module will report.
    """
    scratch = source.parent
    compiler = _command()
    _probe(compiler, _PLAIN)
    if has_openmp():
        compiler.append("-fopenmp")
        library.with_name(_SERIAL).unlink(missing_ok=True)
    else:
        library.with_name(_SERIAL).touch()
    module = f"xrcc.kernels.{source.stem}"
    cython = [sys.executable, "-m", "cython", "-3", "--module-name", module, source.name]
    cython += ["-I", str(_FOLDER), "-I", str(_FOLDER.parents[1])]
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path if entry)
    run(cython, scratch, f"Cython failed on {source.name}", os.environ | {"PYTHONPATH": path})
    translated = source.with_suffix(".c")
    compiler += [*_LEAN, f"-I{_FOLDER}", f'-DXRCC_HEADER="{header}"']
    # The tables read one array as several types. The nests are quicker if the compiler knows
    # that writing a double changes no index.
    compiler += ["-fno-strict-aliasing"] * (source.stem == "tables")
    command = [*compiler, translated.name, "-o", str(library.absolute()), "-lm"]
    run(command, scratch, f"the C compiler failed on {source.stem}")
    translated.unlink()


def run(
    command: Sequence[str], folder: Path, failure: str, environment: Mapping[str, str] | None = None
) -> None:
    """Run one step of a build; if it fails, raise with the end of its output."""
    # A sanitizer that was preloaded for the kernels has no business in the tools.
    variables = {k: v for k, v in (environment or os.environ).items() if "libasan" not in v}
    try:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except OSError as error:
        raise BuildError(f"{failure}: {error}") from None
    with process:
        try:
            lines = _relay_progress(process.stdout or [])
            process.wait()
        except BaseException:
            process.kill()
            raise
    if process.returncode == -signal.SIGINT:
        raise KeyboardInterrupt
    if process.returncode:
        output = "\n".join(lines[-40:])
        raise BuildError(f"{failure} (exit status {process.returncode}):\n{output}".rstrip(":\n"))


def _relay_progress(output: Iterable[bytes]) -> list[str]:
    """The lines of a step's output, less the generator's progress, which is shown at once."""
    kept = []
    for raw in output:
        line = raw.decode(errors="replace").rstrip("\r\n")
        if not line.startswith(_PROGRESS):
            kept.append(line)
        elif sys.stderr is not None:
            print(f"xrcc: deriving, {line.removeprefix(_PROGRESS)}", file=sys.stderr, flush=True)
    return kept


def _command() -> list[str]:
    headers = {sysconfig.get_path("include"), sysconfig.get_path("platinclude")}
    link = ["-bundle", "-undefined", "dynamic_lookup"] if sys.platform == "darwin" else ["-shared"]
    return [*find_compiler(), *flags(), *link, *(f"-I{path}" for path in sorted(headers))]


def _probe(compiler: list[str], program: str) -> None:
    failure = (
        f"the C compiler {compiler[0]!r} cannot build a Python module; it needs Python's headers"
        " (Debian and Ubuntu: apt install python3-dev)"
    )
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "probe.c").write_text(program)
        run([*compiler, "probe.c", "-o", "probe.out"], Path(scratch), failure)
