from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from model.targets import arc_lengths, load_target, resample
from model.targets.pieces import Piece, strokes


def numbered(*lines):
    return [Piece(np.array(line, float), (number,)) for number, line in enumerate(lines, 1)]


@settings(max_examples=30)
@given(st.sampled_from(["spiral", "flower", "S"]), st.integers(2, 40), st.integers(0, 10**6))
def test_pieces_in_any_order_and_direction_make_the_curve_again(name, count, seed):
    curve, random = load_target(name), np.random.default_rng(seed)
    points = resample(curve.points, 101)
    cuts = [0, *sorted(random.choice(np.arange(1, 100), count - 1, replace=False)), 100]
    lines = [points[first : last + 1][:: random.choice([1, -1])] for first, last in pairwise(cuts)]
    rounded = [lines[index] + random.normal(0, 1e-5 * curve.size, 2) for index in range(count)]
    (stroke,) = strokes(numbered(*(rounded[index] for index in [*random.permutation(count), 0])))
    assert stroke.is_closed == curve.closed
    assert abs(arc_lengths(stroke.points)[-1] / arc_lengths(points)[-1] - 1) < 1e-3


def test_pieces_in_the_order_of_the_pen_go_through_crossings_and_back_over_themselves():
    corners = [[0, 0], [1, 1], [2, 2], [2, 0], [1, 1], [0, 2], [0, 3], [0, 2], [-1, 2]]
    (stroke,) = strokes(numbered(*pairwise(corners)))
    assert stroke.points[::2].tolist() == corners[:-1]


def test_a_fork_and_the_diagonals_of_a_box_stay_apart():
    assert len(strokes(numbered([[0, 0], [1, 0]], [[2, 0], [1, 0]], [[1, 1], [1, 0]]))) == 3
    assert len(strokes(numbered([[0, 0], [1, 1]], [[0, 1], [1, 0]]))) == 2
