"""Installs templates/ and generated/ inside the packages, and compiles the kernels."""

import os
import runpy
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

from setuptools import Distribution, find_packages, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CompileError

# The same compiler and keys as for kernels built on first use; xrcc cannot be imported yet.
compiler = SimpleNamespace(**runpy.run_path("xrcc/kernels/_compiler.py"))
keys = SimpleNamespace(**runpy.run_path("xrcc/kernels/_keys.py"))

PREBUILT = Path("xrcc/kernels/_prebuilt")
FOLDERS = {"templates": "derive/templates", "generated": "xrcc/generated"}


class BinaryDistribution(Distribution):
    def has_ext_modules(self) -> bool:
        return True


class BuildPackages(build_py):
    def run(self) -> None:
        if self.editable_mode:
            return
        # Files left by an earlier build would be installed too.
        for package in ("derive", "xrcc"):
            shutil.rmtree(Path(self.build_lib, package), ignore_errors=True)
        super().run()
        skipped = shutil.ignore_patterns("__pycache__")
        for folder, place in FOLDERS.items():
            shutil.copytree(folder, Path(self.build_lib, place), ignore=skipped)


class BuildKernels(build_ext):
    def run(self) -> None:
        in_checkout = self.editable_mode or self.inplace
        store = PREBUILT if in_checkout else self.build_lib / PREBUILT
        # In a checkout generated/ may lag behind the generator, which is asked on first use.
        methods = [] if in_checkout else sorted(Path("generated").glob("*/*.pyx"))
        shared = sorted(keys.SHARED_MODULES, reverse=True)  # the tables take longest
        sources = [keys.SOURCES / f"{name}.pyx" for name in shared] + methods
        digests = [
            *map(keys.shared_source, shared),
            *(keys.digest(m.read_bytes()) for m in methods),
        ]
        libraries = [
            keys.library_path(store, source.stem, digest, compiler.flags())
            for source, digest in zip(sources, digests, strict=True)
        ]
        for outdated in set(store.glob("*/")) - {library.parent for library in libraries}:
            shutil.rmtree(outdated)
        try:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                list(pool.map(compile_once, sources, libraries))
        except compiler.BuildError as error:
            raise CompileError(error) from None
        if any(map(compiler.is_serial, libraries)):
            self.warn(compiler.NO_OPENMP)
        for source in methods:
            package = Path(self.build_lib, "derive")
            generator = keys.fingerprint(package, package / "templates")
            digest = keys.digest(source.read_bytes())
            keys.index_path(store, source.stem, generator).write_text(digest)


def compile_once(source: Path, library: Path) -> None:
    if compiler.is_current(library):
        return
    print(f"compiling {source}", flush=True)
    library.parent.mkdir(parents=True, exist_ok=True)
    partial = library.with_suffix(".partial")
    with tempfile.TemporaryDirectory() as scratch:
        compiler.compile_kernel(Path(shutil.copy(source, scratch)), partial, keys.header())
    partial.replace(library)


setup(
    packages=find_packages(include=["derive", "derive.*", "xrcc", "xrcc.*"]),
    package_data={
        "derive": ["py.typed"],
        "xrcc": ["py.typed"],
        "xrcc.kernels": ["*.pyx", "*.pxd", "_runtime/*", "_tables/*"],
    },
    include_package_data=False,
    distclass=BinaryDistribution,
    cmdclass={"build_py": BuildPackages, "build_ext": BuildKernels},
)
