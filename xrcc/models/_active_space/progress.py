"""Reports from a long build."""

from collections.abc import Callable

# Called with the name of each step as it begins.
Progress = Callable[[str], None]
