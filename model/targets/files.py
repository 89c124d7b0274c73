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
_GZIP = b"\x1f\x8b"
_UNREADABLE = {
    rb"%PDF|%!PS": "it is a PDF, EPS or Illustrator file. Export the drawing as SVG.",
    rb"\xd0\xcf\x11\xe0": "it is an old or locked Office file. Save it as xlsx or CSV.",
    rb"....ftyp": "it is a HEIC or AVIF picture, or a video. Save the picture as JPEG or PNG.",
}


def read_points(
    file: Path, *, y_down: bool, columns: str | None, path: str | None
) -> tuple[Points, str]:
    """The points (M, 2) in a file, with y up, and any doubt. The options are `load_target`'s."""
    with file.open("rb") as stream:
        head = stream.read(256)
    if not head:
        raise ModelError("it is empty. Save or export it again.")
    for signature, message in _UNREADABLE.items():
        if re.match(signature, head, re.S):
            raise ModelError(message)
    is_picture, is_svg = _PICTURE.match(head), _MARKUP.match(head) or head.startswith(_GZIP)
    if path and not is_svg:
        raise ModelError("--path is for SVG drawings, and this is none. Leave it out.")
    if (y_down or columns) and (is_picture or is_svg):
        raise ModelError(
            "--y-down and --columns are for tables. A drawing is read as it looks: leave them out."
        )
    # Each reader is imported when it is needed, as their libraries are slow to load.
    if is_picture:
        from model.targets.picture import read_picture

        return read_picture(_content(file, limits.MAX_PICTURE_BYTES))
    if is_svg:
        from model.targets.svg import read_svg

        return read_svg(_content(file, limits.MAX_TEXT_BYTES, head.startswith(_GZIP)), path), ""
    points = read_table(_content(file, limits.MAX_TEXT_BYTES), columns)
    return points * (1, -1 if y_down else 1), ""


def _content(file: Path, limit: int, packed: bool = False) -> bytes:
    cure = "Save the curve alone, in a smaller file."
    limits.check_limit(file.stat().st_size, limit, "bytes", cure)
    if not packed:
        return file.read_bytes()
    try:
        with gzip.open(file) as stream:
            content = stream.read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ModelError("it is a damaged svgz file. Save it again as plain SVG.") from error
    limits.check_limit(len(content), limit, "bytes once unpacked", cure)
    return content
