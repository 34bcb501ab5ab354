"""Lets `import` find the kernel of any method. Its locks make that safe from many threads."""

from collections.abc import Sequence
from importlib.machinery import ExtensionFileLoader, ModuleSpec
from types import ModuleType

from xrcc.kernels._generator import Variant
from xrcc.kernels._keys import SHARED_MODULES

PACKAGE = "xrcc.kernels"


def canonical_name(name: str) -> str:
    """The one spelling that a module's name has."""
    return name if name in SHARED_MODULES else Variant.from_name(name).name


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
        if package != PACKAGE or not (name.startswith("xr") or name in SHARED_MODULES):
            return None
        try:
            canonical = canonical_name(name)
        except ValueError as error:
            raise ImportError(f"there is no kernel {name}: {error}", name=fullname) from None
        if canonical != name:
            raise ImportError(f"the kernel {name} is called {canonical}", name=fullname)
        return ModuleSpec(fullname, KernelLoader(fullname, ""))
