"""Where templates/ and generated/ are: beside the packages in a checkout, inside once installed."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent


def is_installed() -> bool:
    """False in a checkout, editable installations included."""
    return (_PACKAGE / "templates").is_dir()


def templates_directory() -> Path:
    """The jinja templates."""
    return (_PACKAGE if is_installed() else _PACKAGE.parent) / "templates"


def generated_directory() -> Path:
    """The committed output, one folder per method."""
    return (_PACKAGE.parent / "xrcc" if is_installed() else _PACKAGE.parent) / "generated"
