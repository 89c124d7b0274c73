"""Judge dots beside the chain's others, and reject those that are covered or are something else."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from vision.exposure import OVEREXPOSED, is_overexposed
from vision.geometry.board_view import Points
from vision.geometry.table import Projection
from vision.images import Image, size_of
from vision.joint_ids import KINDS
from vision.tracking._discs import Discs, fit_discs, rough_centres
from vision.tracking.glints import GLINT_LEVELS, without_glints
from vision.tracking.outlines import _ink_radius, _px_per_mm, _roundest_centres, sharpen_centres
from vision.tracking.palette import Palette, chroma, separation

REPEAT = "the same dot again"

_WIDTH_RANGE = (0.5, 1.9)  # times the palette's
_SAME_WIDTH = 0.15  # a width that changes by less needs no further pass
_OVERLAP = 0.85  # of the width: two dots cannot be nearer

# Each limit is the larger of a fixed one, and a multiple of the chain's own median.
_TINT = 0.55, 4.5  # of the distance between the nearest two colours
_SHADE = 0.17, 14.0  # of the logarithm of the brightness: skin is a light, dull red
_SHADOW = 0.33, 6.0  # likewise: a shadow may fall on one dot, but a bare bar is darker still
_BLUNTNESS = 0.65, 0.0  # of the usual steepness of the edge
_GROWTH = 0.17, 6.0  # of the radius
_ROUGHNESS = 0.1, 3.5  # of the radius
_BLEMISH = 2.4, 3.5
_ALL_SHARES = 1.4  # of those limits, added in quadrature
_FEWEST = 5  # dots of one kind, to have a median of their own
_NEIGHBOURS = 5  # dots that share their light
_FLARE = 0.8  # of the usual level, added to each: sheen lightens dark ink as much as light ink

# Beyond these it is no dot, however the others look.
_NOISIEST, _ROUGHEST, _FAINTEST_EDGE = 0.25, 0.25, 0.3
_MOST_MOTTLED = 0.6  # of the distance between two inks: a chain of such is chance in a texture
_MOST_BLEMISHED = 2.6  # for a whole kind, times the middle one of the three

# These make `sd_mm` cover the errors in docs/benchmarks/tracking.md.
_FLOOR_PX, _GLARE_SD_PX, _SD_PER_NOISE, _SD_PER_ROUGHNESS = 0.06, 0.4, 0.7, 0.5

# With noise between these, in radii, a dot's thin outline is seen better than its colour. With
# more, the roundest edge nearby is as likely to be a bar's end.
_VAGUE, _BLURRED, _VAGUE_PASSES = 0.045, 0.12, 5

# How far the nearest edge in brightness may move a dot, against its noise, both in radii. In a
# clean picture not at all, as shadows and the ends of bars have edges too. In a noisy one further,
# as JPEG spoils colour much more than brightness.
_NOISE, _BRIGHTNESS_REACH = (_VAGUE, 0.065, 0.11), (0.005, 0.016, 0.1)


@dataclass(frozen=True)
class ChainDots:
    """The candidates for a chain's dots in one picture."""

    discs: Discs
    mm: NDArray[np.complex128]
    mm_per_px: NDArray[np.float64]
    kinds: NDArray[np.intp]
    faults: NDArray[np.object_]
    """Why each is not to be used, or an empty text."""
    palette: Palette
    """The chain's colours and width, as this picture shows them."""

    @property
    def usable_kinds(self) -> NDArray[np.intp]:
        """`kinds`, with −1 for a dot that has a fault."""
        return np.where(self.faults == "", self.kinds, -1)

    def table(self, chain: NDArray[np.intp]) -> NDArray[np.float64]:
        """Return x and y in mm, x and y in pixels, and the uncertainty (n, 5) of the chain's dots.

        A sliver that is hidden moves the centre, and shows as roughness and a smaller radius.
        """
        discs, radius_mm = self.discs, self.palette.dot_mm / 2
        rough = np.hypot(
            _SD_PER_NOISE * discs.noise[chain], _SD_PER_ROUGHNESS * discs.roughness[chain]
        )
        # A dot is moved most when half of its background is cut off.
        clipped = discs.clipped[chain]
        blur_px = np.hypot(_FLOOR_PX, _GLARE_SD_PX * 4 * clipped * (1 - clipped))
        shape_mm = radius_mm * np.hypot(rough, discs.growth[chain] / 2)
        sd_mm = np.hypot(shape_mm, blur_px * self.mm_per_px[chain])
        return np.column_stack([self.mm.real[chain], self.mm.imag[chain], discs.px[chain], sd_mm])

    def warning(self, chain: NDArray[np.intp]) -> str:
        """Return what makes the chain's dots less exact than they could be, or an empty text."""
        return OVEREXPOSED if is_overexposed(self.discs.clipped[chain]) else ""


def examine(
    image: Image,
    projection: Projection,
    px: Points,
    kinds: NDArray[np.intp],
    in_chain: NDArray[np.bool_],
    dot_mm: float,
    *,
    is_measured: bool = False,
) -> ChainDots:
    """Measure the dots near `px` (n, 2), and hold each against those that are `in_chain`.

    Their width is measured too, unless `dot_mm` already `is_measured`.
    """
    px_per_mm = _px_per_mm(projection, px)
    mm_per_px = 1 / np.sqrt(np.maximum(np.abs(np.linalg.det(px_per_mm)), 1e-12))
    if is_measured:
        px = rough_centres(image, px, px_per_mm * dot_mm / 2, kinds, in_chain)
    else:
        px, dot_mm = _centres_and_width(image, px, px_per_mm, kinds, in_chain, dot_mm)
    stretch = px_per_mm * dot_mm / 2
    discs = fit_discs(image, px, stretch, kinds, in_chain)
    # Where colour says little, a spot may lie so far off that the fit ends in a false minimum.
    vague = in_chain & (discs.noise > _VAGUE)
    if not is_measured and vague.any() and discs.noise[vague].max() < _BLURRED:
        px = discs.px.copy()
        px[vague] = _roundest_centres(image, px[vague], stretch[vague])
        discs = fit_discs(image, px, stretch, kinds, in_chain, _VAGUE_PASSES)
    suspect = in_chain & (discs.glint > GLINT_LEVELS)
    mended = without_glints(image, discs.px[suspect], dot_mm / 2 / mm_per_px[suspect])
    if mended is not image:
        px = rough_centres(mended, discs.px, stretch, kinds, in_chain)
        discs = fit_discs(mended, px, stretch, kinds, in_chain)
    palette = palette_of(discs.bgr[in_chain], kinds[in_chain], dot_mm)
    faults = _unlike_the_chain(discs, palette, kinds, in_chain)
    sound, px = np.flatnonzero(faults == ""), discs.px.copy()
    if len(sound) and (noise := discs.noise[sound]).max() > _VAGUE:
        reach = np.interp(noise, _NOISE, _BRIGHTNESS_REACH)
        px[sound] = sharpen_centres(mended, px[sound], stretch[sound], 1, reach)
    mm = projection.to_mm(px) @ np.array([1, 1j])
    border_px = np.minimum(px, np.array(size_of(image)) - 1 - px).min(axis=1)
    faults[border_px < dot_mm / 2 / mm_per_px + 1] = "cut by the edge of the picture"
    faults[np.isnan(mm)] = "beyond the reach of the calibration"
    faults[_repeats(mm, faults == "", discs, _OVERLAP * dot_mm)] = REPEAT
    return ChainDots(replace(discs, px=px), mm, mm_per_px, kinds, faults, palette)


def _unlike_the_chain(
    discs: Discs, palette: Palette, kinds: NDArray[np.intp], in_chain: NDArray[np.bool_]
) -> NDArray[np.object_]:
    """Return for each disc the first way in which it is no dot of the chain, or an empty text."""
    inks = palette.chromas
    shade = _shade(discs, kinds, in_chain)
    tint = np.linalg.norm(chroma(discs.bgr) - inks[kinds], axis=1) / separation(inks)
    apart = pdist([palette.a_rgb, palette.b_rgb, palette.p_rgb]).min()
    is_texture = _median(discs.mottle[in_chain]) > _MOST_MOTTLED * apart
    # The gaps between the pins of a folded chain are all alike, but are not of one even ink.
    blemishes = np.array([_median(discs.blemish[in_chain & (kinds == kind)]) for kind in KINDS])
    is_gap = (blemishes > _MOST_BLEMISHED * _median(blemishes))[kinds]

    # Some inks vary more than others, but too few dots cannot show it.
    groups = [in_chain & (kinds == kind) for kind in KINDS]
    groups = [group if group.sum() >= _FEWEST else in_chain for group in groups] + [in_chain]

    def share_of(limit: tuple[float, float], values: NDArray[np.float64]) -> NDArray[np.float64]:
        usual = [_median(abs(values[group])) for group in groups]
        highest = np.maximum(limit[0], limit[1] * np.maximum(usual, usual[-1]))
        return np.asarray(np.maximum(values, 0) / highest[kinds])

    shares = {
        "not the colour of the other dots": share_of(_TINT, tint),
        "lighter than the dots near it": share_of(_SHADE, shade),
        "darker than the dots near it": share_of(_SHADOW, -shade),
        "blurred, or no dot": share_of(_BLUNTNESS, 1 - discs.edge),
        "partly covered, or too small": share_of(_GROWTH, -discs.growth),
        "larger than the other dots": share_of(_GROWTH, discs.growth / 2),
        "partly covered, or not round": share_of(_ROUGHNESS, discs.roughness),
        "partly covered": share_of(_BLEMISH, discs.blemish),
    }
    tests = {
        "too faint": discs.noise > _NOISIEST,
        "not round": (discs.edge < _FAINTEST_EDGE) | (discs.roughness > _ROUGHEST),
        "not of one colour": is_texture | is_gap,
        **{fault: share > 1 for fault, share in shares.items()},
        "unlike the other dots": np.linalg.norm(list(shares.values()), axis=0) > _ALL_SHARES,
    }
    first = np.argmax([*tests.values(), np.ones(len(kinds), bool)], axis=0)
    return np.asarray(np.array([*tests, ""], object)[first])


def _shade(
    discs: Discs, kinds: NDArray[np.intp], in_chain: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Return how much lighter each disc is than its kind, less what its neighbours share."""
    level = discs.bgr.mean(axis=1)
    level = np.log(level + _FLARE * _median(level[in_chain]) + 1)
    level -= np.array([_median(level[in_chain & (kinds == kind)]) for kind in KINDS])[kinds]
    at = discs.px @ np.array([1, 1j])
    nearest = abs(at[:, None] - at[in_chain]).argsort(axis=1)[:, :_NEIGHBOURS]
    return np.asarray(level - np.sort(level[in_chain][nearest])[:, nearest.shape[1] // 2])


def _repeats(
    mm: NDArray[np.complex128], sound: NDArray[np.bool_], discs: Discs, within_mm: float
) -> NDArray[np.intp]:
    """Return the `sound` dots that lie on one that is more like the chain's."""
    ranked = np.flatnonzero(sound)[np.argsort((discs.roughness + abs(discs.edge - 1) / 4)[sound])]
    tree = KDTree(np.column_stack([mm.real, mm.imag])[ranked])
    return np.asarray(ranked[tree.query_pairs(within_mm, output_type="ndarray")[:, 1]])


def _centres_and_width(
    image: Image,
    px: Points,
    px_per_mm: NDArray[np.float64],
    kinds: NDArray[np.intp],
    in_chain: NDArray[np.bool_],
    guess_mm: float,
) -> tuple[Points, float]:
    """Return rough centres and the dots' width. Each is found better once the other is known."""
    dot_mm = guess_mm
    for _ in range(3):
        stretch, before_mm = px_per_mm * dot_mm / 2, dot_mm
        px = rough_centres(image, px, stretch, kinds, in_chain)
        dot_mm *= _ink_radius(image, px[in_chain], stretch[in_chain], kinds[in_chain])
        dot_mm = float(np.clip(dot_mm, *np.multiply(_WIDTH_RANGE, guess_mm)))
        if abs(dot_mm / before_mm - 1) < _SAME_WIDTH:
            break
    return px, dot_mm


def palette_of(bgr: NDArray[np.float64], kinds: NDArray[np.intp], dot_mm: float) -> Palette:
    """Return the median colours of dots (n, 3), among which are all three kinds."""
    ordered = (np.sort(bgr[kinds == kind], axis=0) for kind in KINDS)
    a, b, p = (rows[len(rows) // 2, ::-1].round().astype(int).tolist() for rows in ordered)
    return Palette(a_rgb=a, b_rgb=b, p_rgb=p, dot_mm=min(max(dot_mm, 1), 100))


def _median(values: NDArray[np.float64]) -> float:
    # `np.median` spends longer on its checks than this does altogether.
    return float(np.sort(values)[len(values) // 2])
