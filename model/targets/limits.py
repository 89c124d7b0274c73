"""How large a target may be. Each limit is far above real use; docs/targets.md lists them."""

from model.errors import ModelError

MAX_POINTS = 100_000
MAX_COORDINATE = 1e15
MAX_TEXT_BYTES = 20_000_000
MAX_UNPACKED_BYTES = 50_000_000
MAX_ROWS = 250_000  # with an empty row after each point, and to spare
MAX_COLUMNS = 200
MAX_CELLS = 1_000_000
MAX_SVG_ELEMENTS = 10_000
MAX_SVG_DEPTH = 100
MAX_SVG_CHARACTERS = 1_000_000
MAX_SVG_SELECTORS = 5_000
MAX_SVG_LOOPS = 1_000  # in one path: svgelements searches back through it for each
MAX_PIECES = 20_000  # of line, in an SVG or DXF drawing
MAX_DRAWN_POINTS = 2_000_000  # in all those pieces
MAX_DXF_DEPTH = 20
MAX_PICTURE_BYTES = 100_000_000
MAX_PIXELS = 64_000_000
MAX_JUNCTIONS = 24  # a crossing shows as one junction or as two


def check_limit(count: float, limit: int, what: str, cure: str) -> None:
    if count > limit:
        raise ModelError(f"it has more than {limit:,} {what}, which is the limit. {cure}")
