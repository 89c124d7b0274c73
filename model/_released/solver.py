"""The batched solver under its first names."""

from collections.abc import Callable

from torch import Tensor

from model.solver import Residuals, levenberg_marquardt, minimise_with_surrogates


def minimise(
    rows: Residuals, x: Tensor, low: Tensor, high: Tensor, steps: int, caution: float = 0.1
) -> tuple[Tensor, Tensor]:
    """`levenberg_marquardt`, whose damping is `caution`."""
    return levenberg_marquardt(rows, x, low, high, steps, caution)


def minimise_by_stand_ins(
    stand_in: Callable[[Tensor], Residuals],
    x: Tensor,
    low: Tensor,
    high: Tensor,
    steps: int,
    caution: float = 0.02,
) -> tuple[Tensor, Tensor]:
    """`minimise_with_surrogates`, whose proximal weight is `caution`."""
    return minimise_with_surrogates(stand_in, x, low, high, steps, caution)
