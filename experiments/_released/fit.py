"""What the analysis once asked of a fit."""

from model.fit import ChainFit, mount_shown


def seen_mount(fit: ChainFit) -> str | None:
    """Return the mount that explains how the first unit turned, or None if the run cannot tell."""
    return mount_shown(fit.points)
