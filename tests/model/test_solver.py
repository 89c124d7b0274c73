"""The search by surrogates, on a curved valley whose lowest point is known."""

import numpy as np
import pytest
import torch

from model.solver import levenberg_marquardt, minimise_with_surrogates

STARTS = torch.tensor([[-1.2, 1.0], [2.0, -1.0]], dtype=torch.float64)
LOW, HIGH = torch.full((2,), -5.0, dtype=torch.float64), torch.full((2,), 5.0, dtype=torch.float64)


def valley(x, bend):
    """Rosenbrock's residuals, if `bend` is 1. They then vanish at (1, 1)."""
    along, across = x.T
    one = torch.ones_like(along)
    slopes = torch.stack([-20 * bend * along, 10 * one, -one, 0 * one], 1).view(-1, 2, 2)
    return torch.stack([10 * (across - bend * along**2), 1 - along], 1), slopes


def surrogate(place):
    """A valley of the wrong bend, corrected to have the right values and slopes at `place`."""
    values, slopes = (a - b for a, b in zip(valley(place, 1), valley(place, 0.9), strict=True))

    def rows(x):
        wrong, wrong_slopes = valley(x, 0.9)
        return wrong + values + (slopes @ (x - place)[..., None])[..., 0], wrong_slopes + slopes

    return rows


def test_surrogates_lead_to_the_true_minimum():
    x, cost = minimise_with_surrogates(surrogate, STARTS, LOW, HIGH, 12)
    np.testing.assert_allclose(x, 1, atol=1e-3)
    np.testing.assert_allclose(cost, valley(x, 1)[0].square().sum(1), atol=1e-12)


def test_a_step_to_where_the_truth_is_undefined_is_taken_back():
    def undefined_past_zero(place):
        rows, factor = surrogate(place), torch.where(place[:, :1] > 0, torch.nan, 1.0)
        return lambda x: (factor * rows(x)[0], rows(x)[1])

    x, cost = minimise_with_surrogates(undefined_past_zero, STARTS[:1], LOW, HIGH, 8)
    assert x[0, 0] <= 0
    assert cost < valley(STARTS[:1], 1)[0].square().sum()


def test_a_tolerance_ends_the_search_at_the_minimum():
    calls = []

    def distances_to_three_points(x):
        calls.append(x)
        return x - torch.tensor([1.0, 2.0, 6.0]), torch.ones(1, 3, 1)

    bounds = torch.tensor(-9.0), torch.tensor(9.0)
    x, _ = levenberg_marquardt(distances_to_three_points, torch.zeros(1, 1), *bounds, 9, 1e-6, 1e-6)
    assert (float(x), len(calls)) == (pytest.approx(3), 2)
