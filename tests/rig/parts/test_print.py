"""The PDFs are rasterised by PDFium and read by plain OpenCV."""

import math
import re

import cv2
import numpy as np
import pypdfium2
import pytest
from numpy.testing import assert_allclose

from experiments.planning.layout import key_pins, table_layout
from experiments.schemas.protocol import load_protocol
from rig.parts.sheets.page import pdf_bytes
from rig.parts.sheets.patterns import dot_pages
from tests.chains import write_protocol
from tests.oracle import assemble

PX_PER_MM = 10


def pages(path, numbers=None):
    with pypdfium2.PdfDocument(path) as pdf:
        chosen = [pdf[number] for number in numbers or range(len(pdf))]
        return [page.render(scale=PX_PER_MM * 25.4 / 72).to_numpy().copy() for page in chosen]


def text_of(path):
    with pypdfium2.PdfDocument(path) as pdf:
        return " ".join(" ".join(page.get_textpage().get_text_range() for page in pdf).split())


def assert_printable_with_a_true_ruler(image):
    edge = 5 * PX_PER_MM  # which printers cannot reach
    assert (image < 255).sum() == (image[edge:-edge, edge:-edge] < 255).sum()
    dark = image[-13 * PX_PER_MM, : 113 * PX_PER_MM, 0] < 128
    ticks = np.flatnonzero(np.diff(dark)).reshape(-1, 2).mean(1) / PX_PER_MM
    assert_allclose(ticks - ticks[0], np.arange(101), atol=0.15)


@pytest.mark.parametrize(
    ("paper", "size_mm"),
    [("a4", (210, 297)), pytest.param("Letter", (215.9, 279.4), marks=pytest.mark.slow)],
)
def test_board_dots_and_tags_are_found_at_true_scale(rig, tmp_path, paper, size_mm):
    rig("print", "--paper", paper)
    (board,), (dots,), tags = (
        pages(tmp_path / f"print/{n}.pdf") for n in ("board", "dots", "tags")
    )
    for image in (board, dots, *tags):
        assert_allclose(np.sort(image.shape[:2]) / PX_PER_MM, size_mm, atol=0.15)
        assert_printable_with_a_true_ruler(image)

    aruco = cv2.aruco
    wanted = aruco.CharucoBoard((10, 7), 25, 18, aruco.getPredefinedDictionary(aruco.DICT_5X5_100))
    corners, ids, _, marker_ids = aruco.CharucoDetector(wanted).detectBoard(board)
    assert (len(ids), len(marker_ids)) == (54, 35)
    offsets = corners.reshape(-1, 2) / PX_PER_MM - wanted.getChessboardCorners()[ids.ravel(), :2]
    assert np.ptp(offsets, axis=0).max() < 0.15

    for channel, count in enumerate([31, 30, 31]):  # blue, green, red
        others = np.delete(dots[..., :3], channel, axis=2).max(axis=2)
        mask = (dots[..., channel].astype(int) - others > 60).astype(np.uint8)
        areas = cv2.connectedComponentsWithStats(mask)[2][1:, cv2.CC_STAT_AREA]
        assert_allclose(2 * np.sqrt(areas / np.pi) / PX_PER_MM, [8] * count, atol=0.1)

    detector = aruco.ArucoDetector(aruco.getPredefinedDictionary(aruco.DICT_4X4_250))
    in_reading_order = []
    for image in tags:
        corners, ids, _ = detector.detectMarkers(image)
        corners = np.reshape(corners, (-1, 4, 2)) / PX_PER_MM
        assert_allclose(np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2), 18, atol=0.2)
        in_reading_order += ids.ravel()[np.lexsort((corners[:, 0] // 10).T)].tolist()
    assert in_reading_order == list(range(92))
    names = re.findall(r"\b[ABP]\d+\b", text_of(tmp_path / "print/tags.pdf"))
    assert names == ["A0", "B0", *(f"{side}{j}" for j in range(1, 31) for side in "PAB")]


def test_a_dot_for_a_seat_is_all_ink_even_if_the_cut_misses(tmp_path):
    (tmp_path / "dots.pdf").write_bytes(pdf_bytes(dot_pages(2, 8, "a4", margin=False)))
    (image,) = pages(tmp_path / "dots.pdf")
    ink = (image[..., :3].min(axis=2) < 128).astype(np.uint8)
    _, _, boxes, centres = cv2.connectedComponentsWithStats(ink)
    centres = centres[1:][boxes[1:, cv2.CC_STAT_AREA] > 4000]
    assert len(centres) == 8
    rows, columns = np.indices(ink.shape)
    for x, y in centres:
        radius_mm = np.hypot(columns - x, rows - y) / PX_PER_MM
        assert ink[radius_mm < 4.5].all()
        line = (image[..., :3].max(axis=2) < 80) & (radius_mm < 4.5)
        assert radius_mm[line].mean() == pytest.approx(4, abs=0.05)
        blue, green, red = image[round(y), round(x), :3]
        assert min(blue, green, red) == 0  # no grey is mixed in
        assert 0.299 * red + 0.587 * green + 0.114 * blue < 100  # pure green has 150


@pytest.mark.slow
def test_a_chessboard_and_a_chain_too_long_for_tags(rig, tmp_path):
    protocol = write_protocol(tmp_path / "long.yaml", [0.5] * 83)
    result = rig("print", "--board", "chessboard:9x6:20", "--protocol", protocol)
    (board,) = pages(tmp_path / "print/board.pdf")
    found, corners = cv2.findChessboardCorners(board[::2, ::2, 0].copy(), (9, 6))
    assert found
    assert_allclose(np.ptp(corners.reshape(-1, 2), axis=0) * 2 / PX_PER_MM, [160, 100], atol=0.3)
    assert "Use dots" in result.stderr
    assert not (tmp_path / "print/tags.pdf").exists()
    assert text_of(tmp_path / "print/build-sheet.pdf").count("0.5000 40.00 40.00") == 83


def test_a_board_larger_than_the_paper_is_refused(rig, tmp_path):
    assert "--paper" in rig("print", "--board", "chessboard:9x6:35", ok=False).stderr
    assert not (tmp_path / "print").exists()


def test_the_build_sheet_agrees_with_the_assembler(rig, tmp_path):
    alpha = np.array([0.42, 0.55, 0.6137, 0.5])
    protocol = write_protocol(tmp_path / "chain.yaml", alpha.tolist(), mount="symmetric")
    rig("print", "--protocol", protocol)
    text = text_of(tmp_path / "print/build-sheet.pdf")

    for image in pages(tmp_path / "print/build-sheet.pdf"):
        assert_printable_with_a_true_ruler(image)

    def sweep(alpha):
        return np.array([assemble(alpha, math.radians(psi), 80) for psi in range(70, 141, 2)])

    nominal = sweep(alpha)
    moved = [sweep(alpha + error)[:, -3] - nominal[:, -3] for error in np.eye(4) * 0.1 / 80]
    shifts = np.linalg.norm(moved, axis=-1).max(axis=1)
    rows = np.array(re.findall(r"(\d) 0\.\d{4} ([\d.]+) ([\d.]+) ([\d.]+)", text), float)
    assert_allclose(rows.T, [[1, 2, 3, 4], 80 * alpha, 80 - 80 * alpha, shifts], atol=0.02)
    chain = load_protocol(protocol)
    assert re.findall(r"P(\d) \(\d+%\)", text) == [str(unit) for unit in key_pins(chain)]
    space = np.array(re.search(r"(\d+) × (\d+) mm with the symmetric", text).groups(), float)
    assert_allclose(space, np.ptp(table_layout(chain).to_table(nominal), (0, 1)) + 8, atol=0.6)
    assert "$x_1$ Möbius" in text
    assert "A red, B blue, P green" in text
