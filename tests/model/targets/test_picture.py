import contextlib
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw

from model.errors import ModelError
from model.targets import load_target, resample
from model.targets.picture.stroke import follow_stroke

T = np.linspace(0, 2 * np.pi, 400)
STROKES = {name: load_target(name).points for name in ("e", "j", "B", "Q", "M", "star")} | {
    "eight": np.c_[0.4 * np.sin(2 * T), np.sin(T)],
    "trefoil": np.c_[np.sin(T) + 2 * np.sin(2 * T), np.cos(T) - 2 * np.cos(2 * T)],
    "coil": np.c_[1.3 * T - 1.2 * np.sin(4 * T), -1.2 * np.cos(4 * T)],
}


def draw(*strokes, width=5, ink="black", paper="white", mode="RGB"):
    origin, size = np.vstack(strokes).min(0), np.ptp(np.vstack(strokes), axis=0).max()
    image = Image.new(mode, (800, 800), paper)
    for stroke in strokes:
        pixels = ((np.array(stroke) - origin) / size * 700 + 50) * (1, -1) + (0, 800)
        ImageDraw.Draw(image).line(pixels.ravel().tolist(), ink, 2 * width, "curve")
    return image.reduce(2)


def saved(image, kind="PNG", **options):
    image.save(content := io.BytesIO(), kind, **options)
    return content.getvalue()


def error_percent(curve, truth):
    """RMS over points in stroke order, so a wrong turn at a crossing or a mirror image shows."""
    found, truth = resample(curve.points, 400), resample(truth, 400)
    found, truth = ((p - p.mean(0)) / np.ptp(p, axis=0).max() for p in (found, truth))
    starts = range(400) if curve.closed else [0]
    ways = [np.roll(way, start, 0) for way in (found, found[::-1]) for start in starts]
    return 100 * np.sqrt(((np.array(ways) - truth) ** 2).sum(2).mean(1).min())


@settings(max_examples=25)
@given(st.sampled_from(sorted(STROKES)), st.integers(0, 359), st.integers(2, 7))
def test_a_stroke_is_followed_through_its_crossings(load, name, turn, width):
    z = STROKES[name] @ [1, 1j] * np.exp(1j * np.radians(turn))
    truth = np.c_[z.real, z.imag]
    curve = load(saved(draw(truth, width=width)))
    assert curve.closed == (name in {"star", "eight", "trefoil"})
    assert error_percent(curve, truth) < 1


@pytest.mark.parametrize(
    ("name", "width", "is_clear"),
    [
        ("a", 12, False),
        ("g", 12, False),
        ("q", 12, False),
        ("b", 12, False),
        ("e", 12, True),
        ("S", 3, True),
    ],
)
def test_a_stroke_that_is_followed_wrongly_comes_with_a_warning(rig, name, width, is_clear):
    truth = load_target(name).points
    draw(truth, width=width).save("pen.png")
    assert (error_percent(load_target("pen.png"), truth) < 2) == is_clear
    assert ("is a guess" not in rig("model", "target", "pen.png").stderr) == is_clear


def test_a_crossing_that_thins_to_a_square_of_pixels_is_gone_straight_through():
    square = [(0, 0), (1, 0), (1, 1), (0, 1)]
    sides = [[square[k - 1], square[k]] for k in range(4)]
    arms = [[(x + k * (2 * x - 1), y + k * (2 * y - 1)) for k in range(60)] for x, y in square]
    loop = arms[0] + [(-59, y) for y in range(-58, 60)] + arms[3][::-1]
    points, _ = follow_stroke([*sides, loop, arms[1], arms[2]], width=5)
    start, after_crossing = points[0, 1], points[len(points) // 3, 1]
    assert start * after_crossing < 0


ALONG = np.linspace(0, 1, 400)
WAVE = np.c_[ALONG, 0.2 * np.sin(9 * ALONG)]


def uneven(stroke, start, stop, grey, ruled=False):
    """The stroke, paler between two shares of its way."""
    image = Image.new("L", (500, 300), 255)
    pen = ImageDraw.Draw(image)
    for y in range(10, 300, 40) if ruled else ():
        pen.line([0, y, 500, y], 215)
    pixels = stroke * (440, -440) + (30, 150)
    first, last = round(start * len(stroke)), round(stop * len(stroke))
    for part, ink in (
        (pixels[first:last], grey),
        (pixels[: first + 1], 0),
        (pixels[last - 1 :], 0),
    ):
        pen.line(part.ravel().tolist(), ink, 4, "curve")
    return saved(image)


@pytest.mark.parametrize(
    ("start", "stop", "grey", "ruled"),
    [(0.9, 0.92, 255, False), (0.4, 0.43, 255, False), (0.3, 0.6, 220, False), (0.7, 1, 180, True)],
)
def test_a_gap_or_a_faint_stretch_is_joined_up_and_told(load, start, stop, grey, ruled):
    curve = load(uneven(WAVE, start, stop, grey, ruled))
    assert error_percent(curve, WAVE) < 1
    assert ["joined up" in warning for warning in curve.warnings] == [True]


def test_a_piece_too_far_to_join_is_told_and_ruled_paper_is_not(load):
    assert "left out" in load(uneven(WAVE, 0.8, 0.9, 255)).warnings[0]
    assert not load(uneven(WAVE, 0, 1, 0, ruled=True)).warnings


@pytest.mark.parametrize("radius", [0.013, 0.03, 0.045, 0.06])
@pytest.mark.parametrize("overlap", [0, 1])
def test_a_small_loop_is_kept_or_told(load, radius, overlap):
    turn = np.linspace(overlap, -2 * np.pi - overlap, 80)
    loop = radius * np.c_[-np.sin(turn), np.cos(turn)]
    truth = np.vstack([[-0.5, 0.1 - 0.2 * overlap], loop, [0.5, 0.1 - 0.2 * overlap]])
    curve = load(saved(draw(truth, width=5)))
    if radius < 0.02:
        assert "too small" in curve.warnings[0]
    else:
        assert error_percent(curve, truth) < 1.5


def photograph(stroke):
    image = draw(stroke, ink=(40, 60, 170), paper=(235, 225, 200))
    ImageDraw.Draw(image).ellipse((380, 10, 386, 16), "black")
    lit = np.asarray(image) * np.linspace(0.45, 1, 400)[:, None]
    noisy = (lit + np.random.default_rng(0).normal(0, 5, lit.shape)).clip(0, 255)
    exif = Image.Exif()
    exif[0x0112] = 6  # the phone was held on its side
    return saved(Image.fromarray(noisy.astype(np.uint8)).rotate(90), "JPEG", exif=exif)


@pytest.mark.parametrize(
    "make",
    [
        photograph,
        lambda stroke: saved(draw(stroke, ink="white", paper="darkgreen"), "BMP"),
        lambda stroke: saved(draw(stroke, ink="white", paper=(255, 255, 255, 0), mode="RGBA")),
        lambda stroke: saved(Image.fromarray(np.uint16(draw(stroke, mode="L")) * 200 + 999)),
        lambda stroke: saved(draw(stroke).quantize(4), "GIF"),
    ],
)
def test_pictures_as_people_save_them(load, make):
    assert error_percent(load(make(STROKES["e"])), STROKES["e"]) < 1


def disc():
    image = Image.new("L", (400, 400), 255)
    ImageDraw.Draw(image).ellipse((160, 160, 240, 240), 0)
    return image


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Image.new("L", (50, 50), 200), "no stroke"),
        (lambda: draw([[0, 0], [0, 1]], [[1, 0], [1, 1]]), "2 separate marks"),
        (lambda: draw([[0, 0], [1, 1]], [[1, 0], [0, 1]]), "forks"),
        (lambda: draw([[0, 1], [1, 1]], [[0.5, 1], [0.5, 0]]), "forks"),
        (disc, "filled shape"),
        (lambda: Image.new("1", (8001, 8000)), "pixels"),
    ],
)
def test_refusals_name_the_cause(load, make, cause):
    with pytest.raises(ModelError, match=cause):
        load(saved(make()))


def test_a_file_cut_short_is_refused(load):
    with pytest.raises(ModelError, match="no readable picture"):
        load(saved(disc())[:200])


@given(st.integers(0, 10**6), st.integers(1, 60), st.integers(1, 60), st.floats(0, 1))
def test_noise_gives_a_curve_or_a_refusal(load, seed, height, width, share):
    noise = np.random.default_rng(seed).random((height, width)) < share
    with contextlib.suppress(ModelError):
        assert load(saved(Image.fromarray(noise))).length > 0
