"""How a reader tells what its file left in doubt."""

from collections.abc import Callable

Tell = Callable[[str], None]
"""Takes one warning: a line that gives cause and cure."""


def tell_nobody(doubt: str) -> None:
    """For a caller who wants only the points."""
