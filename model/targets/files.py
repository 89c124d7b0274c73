"""Telling what kind of target a file holds by its content, whatever its name ends in."""

import gzip
import re
import zlib
from pathlib import Path

from model.errors import ModelError
from model.targets import limits
from model.targets.curve import Points
from model.targets.table import read_table

_PICTURE = re.compile(rb"\x89PNG|\xff\xd8\xff|GIF8|BM....\0\0|II\*\0|MM\0\*|RIFF....WEBP", re.S)
# After any byte-order mark, in UTF-8 or UTF-16.
_MARKUP = re.compile(rb"[\xef\xbb\xbf\xfe\xff\0\s]*<\0?[?!a-z]")
# Any comments, then the start of the first section.
_DXF = re.compile(
    rb"AutoCAD Binary DXF|(?:\xef\xbb\xbf)?(?:\s*999\s+[^\r\n]*[\r\n])*\s*0\s*[\r\n]\s*SECTION"
)
_GZIP = b"\x1f\x8b"
_HEAD_BYTES = 4096
_UNREADABLE = {
    rb"%PDF|%!PS": "it is a PDF, EPS or Illustrator file. Export the drawing as SVG.",
    rb"\xd0\xcf\x11\xe0": "it is an old or locked Office file. Save it as xlsx or CSV.",
    rb"....ftyp": "it is a HEIC or AVIF picture, or a video. Save the picture as JPEG or PNG.",
    rb"AC10\d\d\0": "it is a DWG drawing. Save it as DXF.",
    rb"\x93NUMPY|MATLAB \d\.\d MAT|\x89HDF|PAR1": (
        "it is a binary NumPy, MATLAB, HDF5 or Parquet file. Save the points as CSV."
    ),
}
_SMALLER = "Save the curve alone, in a smaller file."


def read_points(
    file: Path, *, y_down: bool, columns: str | None, path: str | None
) -> tuple[Points, str]:
    """The points (M, 2) in a file, with y up, and a line for each doubt about them.

    The options are `load_target`'s.
    """
    content = _content(file)
    head = content[:_HEAD_BYTES]
    is_picture, is_svg, is_dxf = (kind.match(head) for kind in (_PICTURE, _MARKUP, _DXF))
    if path and is_picture:
        raise ModelError("--path is for drawings and tables, and this is a picture. Leave it out.")
    if (y_down or columns) and (is_picture or is_svg or is_dxf):
        raise ModelError(
            "--y-down and --columns are for tables. A drawing is read as it looks: leave them out."
        )
    doubts: list[str] = []
    # Each reader is imported when it is needed, as their libraries are slow to load.
    if is_picture:
        from model.targets.picture import read_picture

        return read_picture(content)
    if is_svg:
        from model.targets.svg import read_svg

        points = read_svg(content, path or None, doubts.append)
    elif is_dxf:
        from model.targets.dxf import read_dxf

        points = read_dxf(content, path or None, doubts.append)
    else:
        points = read_table(content, columns, path or None, doubts.append)
        points = points * (1, -1 if y_down else 1)
    return points, "\n".join(doubts)


def _content(file: Path) -> bytes:
    """The file's bytes, unpacked if need be, unless it is too large or of a kind not read."""
    with file.open("rb") as stream:
        head = stream.read(_HEAD_BYTES)
    if not head:
        raise ModelError("it is empty. Save or export it again.")
    for signature, message in _UNREADABLE.items():
        if re.match(signature, head, re.S):
            raise ModelError(message)
    limit = limits.MAX_PICTURE_BYTES if _PICTURE.match(head) else limits.MAX_TEXT_BYTES
    limits.check_limit(file.stat().st_size, limit, "bytes", _SMALLER)
    if not head.startswith(_GZIP):
        return file.read_bytes()
    try:
        with gzip.open(file) as stream:
            content = stream.read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ModelError("it is a damaged svgz or gzip file. Save it again unpacked.") from error
    limits.check_limit(len(content), limit, "bytes once unpacked", _SMALLER)
    return content
