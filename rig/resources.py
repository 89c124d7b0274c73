"""Where the shipped examples and firmware are."""

from pathlib import Path


def resource(folder: str) -> Path:
    """Return `data` or `firmware`: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def protocol_folders(lab: Path) -> tuple[Path, ...]:
    """Return where a protocol is looked for, in order. The last holds the examples."""
    return Path(), lab, lab / "protocols", resource("data") / "protocols"
