"""Lets `import` find the kernel of any method. Its locks make that safe from many threads."""

from collections.abc import Sequence
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from types import ModuleType

from xrcc.kernels import _generator

PACKAGE = "xrcc.kernels"


class KernelLoader(ExtensionFileLoader):
    """Builds when the module is loaded, so that merely finding it costs nothing."""

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        from xrcc.kernels._cache import library

        self.path = spec.origin = str(library(spec.name.rpartition(".")[2]))
        spec.has_location = True
        return super().create_module(spec)


class KernelFinder:
    """Answers for every module `xrcc.kernels.xr...`."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, name = fullname.rpartition(".")
        if package != PACKAGE or not (name.startswith("xr") or name in _generator.SHARED_MODULES):
            return None
        try:
            canonical = _generator.canonical_name(name)
        except ValueError as error:
            raise ImportError(f"there is no kernel {name}: {error}", name=fullname) from None
        if canonical != name:
            raise ImportError(f"the kernel {name} is called {canonical}", name=fullname)
        return ModuleSpec(fullname, KernelLoader(fullname, ""))
