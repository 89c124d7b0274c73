"""What a user makes for the bench: printed sheets, and parts for a 3D printer or a laser cutter."""

from importlib.util import find_spec

from experiments.errors import ExperimentError


def require_manifold() -> None:
    """Call this before importing a module that draws solids. Sheets and the rest do without."""
    if not find_spec("manifold3d"):
        raise ExperimentError("Making parts needs another package: pip install manifold3d")
