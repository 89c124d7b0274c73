"""Distances that the collision test no longer needs."""

from torch import Tensor

from model.collision.proximity import signed_distance


def segment_distance(a: Tensor, b: Tensor, c: Tensor, d: Tensor) -> Tensor:
    """Return the distance between segments ab and cd, given as complex numbers; 0 if they cross."""
    return signed_distance(a, b, c, d).relu()
