import struct
import zlib

import cv2
import numpy as np
import PIL.Image
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vision.errors import VisionError
from vision.images import decode, encode_jpeg
from vision.sources.footage import Footage

SIZE = (96, 64)
SCENE = np.zeros((64, 96, 3), np.uint8)
SCENE[:32, :32] = 255


def shows_scene(image):
    return image.shape == SCENE.shape and cv2.absdiff(image, SCENE).mean() < 5


def save_photo(path, pixels=SCENE, orientation=1):
    exif = PIL.Image.Exif()
    exif[0x0112] = orientation
    PIL.Image.fromarray(pixels).save(path, exif=exif)


def save_video(path, pixels=SCENE, codec="mp4v", clockwise=False):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*codec), 10, pixels.shape[1::-1])
    for _ in range(40):
        writer.write(np.ascontiguousarray(pixels))
    writer.release()
    if clockwise:  # as a phone does it: by the matrix in the track's header
        data = bytearray(path.read_bytes())
        start = data.index(b"tkhd") + 44
        data[start : start + 20] = struct.pack(">5i", 0, 65536, 0, -65536, 0)
        path.write_bytes(data)
    return path


def test_a_folder_is_read_in_natural_order_past_stray_files(tmp_path):
    folder = tmp_path / "Größe 測定"
    (folder / "old.jpg").mkdir(parents=True)
    names = ["frame_1.png", "Frame_2.JPG", "frame_10.jpeg"]
    for name in names:
        save_photo(folder / name)
    for stray in "._frame_1.png", "Thumbs.db", "notes.txt", "frame_3.jpg":
        (folder / stray).write_bytes(b"stray")
    footage = Footage(folder)
    assert [(frame.name, frame.time_s) for frame in footage] == [(name, None) for name in names]
    assert len(footage.notes) == 1
    assert "frame_3.jpg is damaged" in footage.notes[0]


@pytest.mark.parametrize("suffix", ["jpg", "png"])
@pytest.mark.parametrize(("turns", "orientation"), [(1, 6), (2, 3), (3, 8)])
def test_a_photo_is_turned_as_its_metadata_asks(tmp_path, turns, orientation, suffix):
    save_photo(tmp_path / f"a.{suffix}", np.rot90(SCENE, turns), orientation)
    assert [shows_scene(frame.image) for frame in Footage(tmp_path, SIZE)] == [True]


@pytest.mark.parametrize(("size", "first"), [(SIZE, 6), (None, 1)])
def test_a_phone_pointing_down_may_change_its_mind_about_up(tmp_path, size, first):
    for k, orientation in enumerate([first, 3, 8, 1, 6]):
        save_photo(tmp_path / f"{k}.jpg", orientation=orientation)
    assert [shows_scene(frame.image) for frame in Footage(tmp_path, size)] == [True] * 5


def test_a_frame_of_another_size_is_refused_by_name(tmp_path):
    save_photo(tmp_path / "a.jpg")
    save_photo(tmp_path / "b.jpg", SCENE[:48])
    with pytest.raises(VisionError, match=r"b\.jpg is 96x48 px.*calibrated at 96x64"):
        list(Footage(tmp_path, SIZE))


def test_a_video_has_times_and_is_turned(tmp_path):
    path = save_video(tmp_path / "a.mp4", np.rot90(SCENE), clockwise=True)
    footage = Footage(path.rename(tmp_path / "vidéo 100%d.MP4"), SIZE)
    frames = list(footage)
    assert [frame.time_s for frame in frames] == pytest.approx(np.arange(40) / 10)
    assert shows_scene(frames[-1].image)
    assert (footage.count, footage.notes) == (40, [])


def test_a_video_that_fits_only_as_stored_is_not_turned(tmp_path):
    path = save_video(tmp_path / "a.mp4", clockwise=True)
    assert shows_scene(next(iter(Footage(path, SIZE))).image)


def test_a_truncated_video_gives_what_it_has_and_says_so(tmp_path):
    path = save_video(tmp_path / "a.avi", codec="MJPG")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    footage = Footage(path)
    frames = list(footage)
    assert 10 < len(frames) < 35
    assert all(shows_scene(frame.image) for frame in frames)
    assert f"only {len(frames)} can be read" in footage.notes[0]


def element(name, *parts):
    body = b"".join(part if isinstance(part, bytes) else part.to_bytes(4) for part in parts)
    return bytes.fromhex(name) + b"\x01" + len(body).to_bytes(7) + body


def matroska(times_ms):
    """A Matroska file of JPEG frames that claims 30 frames/s, as a screen recorder's does."""
    size = element("e0", element("b0", SIZE[0]), element("ba", SIZE[1]))
    number, kind, codec = element("d7", 1), element("83", 1), element("86", b"V_MJPEG")
    track = element("ae", number, kind, codec, element("23e383", 33_333_333), size)
    duration = element("4489", struct.pack(">d", times_ms[-1] + 33))
    block = element("a3", b"\x81\0\0\x80", encode_jpeg(SCENE))
    clusters = [element("1f43b675", element("e7", time), block) for time in times_ms]
    parts = element("1549a966", duration), element("1654ae6b", track), *clusters
    return element("1a45dfa3", element("4282", b"matroska")) + element("18538067", *parts)


def test_a_variable_frame_rate_is_not_taken_for_a_cut(tmp_path):
    times_ms, path = [0, 33, 66, 500, 533, 900, 933, 1400, 1433, 2000, 2033], tmp_path / "a.mkv"
    path.write_bytes(matroska(times_ms))
    footage = Footage(path)
    assert [1000 * frame.time_s for frame in footage] == pytest.approx(times_ms)
    assert footage.count > 2 * len(times_ms)
    assert footage.notes == []
    path.write_bytes(matroska(times_ms)[: path.stat().st_size // 2])
    footage = Footage(path)
    assert f"only {len(list(footage))} can be read" in footage.notes[0]


def test_a_damaged_stretch_of_video_is_named(tmp_path):
    data = bytearray(save_video(tmp_path / "a.mov", codec="jpeg").read_bytes())
    start = data.index(b"\xff\xd8", len(data) // 3)
    end = data.index(b"\xff\xd8", len(data) // 2)
    data[start:end] = bytes(end - start)
    (tmp_path / "a.mov").write_bytes(data)
    footage = Footage(tmp_path / "a.mov")
    assert 25 < len(list(footage)) < 38
    assert ["is damaged after" in note for note in footage.notes] == [True]


def save_stack(path, pages, **options):
    first, *rest = map(PIL.Image.fromarray, pages)
    first.save(path, save_all=True, append_images=rest, **options)


@pytest.mark.parametrize("suffix", ["tif", "png", "webp"])
def test_every_page_of_a_stack_is_a_frame(tmp_path, suffix):
    pages = [np.full((64, 96, 3), (40 * k, 0, 200), np.uint8) for k in range(4)]
    save_stack(tmp_path / f"a.{suffix}", pages, lossless=True)
    save_photo(tmp_path / "b.jpg")
    footage = Footage(tmp_path, SIZE)
    *stack, photo = footage
    assert [frame.image[0, 0].tolist() for frame in stack] == [[200, 0, 40 * k] for k in range(4)]
    assert (stack[-1].name, photo.name) == (f"a.{suffix} page 4", "b.jpg")
    assert (footage.count, footage.notes) == (5, [])


def test_a_stack_of_16_bits_keeps_its_shades(tmp_path):
    save_stack(tmp_path / "a.tif", [np.full((64, 96), 256 * k, np.uint16) for k in (10, 200)])
    assert [frame.image.mean() for frame in Footage(tmp_path / "a.tif")] == [10, 200]


@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
@pytest.mark.parametrize("share", [0.3, 0.5, 0.9])
def test_a_truncated_stack_gives_what_it_has_and_says_so(tmp_path, compression, share):
    path = tmp_path / "a.tif"
    save_stack(path, [SCENE] * 6, compression=compression)
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    footage = Footage(path)
    assert [shows_scene(frame.image) for frame in footage] == [True] * int(6 * share)
    assert "damaged" in footage.notes[0]


def test_every_photo_that_is_passed_over_is_named(tmp_path):
    for name in "1.jpg", "2.jpg":
        save_photo(
            tmp_path / name, np.random.default_rng(0).integers(256, size=(64, 96), dtype="B")
        )
    (tmp_path / "2.jpg").write_bytes((tmp_path / "2.jpg").read_bytes()[:1500])
    for name in "1.dng", "3.heic":
        (tmp_path / name).write_bytes(b"foreign")
    footage = Footage(tmp_path)
    notes = footage.notes
    assert [frame.name for frame in footage] == ["1.jpg"]
    assert [note.split()[1] for note in notes] == ["3.heic,", "2.jpg"]


@pytest.mark.parametrize(
    ("file", "named", "cause"),
    [
        ("a.txt", "missing", "There is no"),
        ("a.txt", ".", "holds no JPEG"),
        ("a.HEIC", ".", "Export the photos"),
        ("a.mp4", "a.mp4", "not a video"),
        ("a.jpg", "a.jpg", "damaged"),
    ],
)
def test_what_is_no_footage_is_refused_with_its_cause(tmp_path, file, named, cause):
    (tmp_path / file).write_bytes(b"nothing")
    with pytest.raises(VisionError, match=cause):
        list(Footage(tmp_path / named))


@pytest.mark.parametrize("side", [12_000, 60_000])
def test_a_huge_picture_is_refused_from_its_header(side):
    data = bytearray(cv2.imencode(".png", SCENE)[1])
    data[16:24] = struct.pack(">2I", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    with pytest.raises(VisionError, match="128 megapixels"):
        decode(bytes(data))


def test_a_jpeg_keeps_a_small_dots_colour():
    image = np.full((16, 16, 3), 128, np.uint8)
    image[7:9, 7:9] = 0, 0, 255
    assert decode(encode_jpeg(image))[7, 7] == pytest.approx(np.array([0, 0, 255]), abs=35)


@given(st.integers(0, 700), st.binary(max_size=4))
def test_a_damaged_jpeg_is_decoded_or_refused(where, junk):
    data = encode_jpeg(SCENE)
    try:
        image = decode(data[:where] + junk + data[where + 3 :])
    except VisionError:
        return
    assert image.shape[2] == 3


@pytest.mark.parametrize("stale_memory", [0, 256])
def test_interlaced_video_that_decodes_as_black_is_named(tmp_path, monkeypatch, stale_memory):
    class AsOpenCV50:
        """It converts no interlaced frame, and hands over whatever its buffer held."""

        def __init__(self, *arguments, real=cv2.VideoCapture):
            self.capture = real(*arguments)

        def __getattr__(self, name):
            return getattr(self.capture, name)

        def read(self):
            ok, image = self.capture.read()
            if ok and image.ndim == 3:
                image[:] = np.random.default_rng(0).random(image.shape) * stale_memory
            return ok, image

    path = save_video(tmp_path / "a.mp4")
    monkeypatch.setattr(cv2, "VideoCapture", AsOpenCV50)
    with pytest.raises(VisionError, match=r"interlaced.*1080p.*yadif"):
        Footage(path)


def test_a_video_that_is_truly_black_is_read(tmp_path):
    assert len(list(Footage(save_video(tmp_path / "a.mp4", 0 * SCENE)))) == 40


@pytest.mark.parametrize(("transfer", "is_told"), [(18, True), (16, True), (1, False)])
def test_hdr_video_is_named(tmp_path, transfer, is_told):
    path = save_video(tmp_path / "a.mp4")
    data = bytearray(path.read_bytes())
    # The box goes last in `moov`. FFmpeg overlooks it there, and spares the test its slow tables.
    box = struct.pack(">I8s3HB", 19, b"colrnclx", 9, transfer, 9, 0)
    start = data.rindex(b"moov") - 4
    data[start : start + 4] = struct.pack(">I", len(data) - start + len(box) + 8)
    path.write_bytes(data + struct.pack(">I4s", len(box) + 8, b"free") + box)
    footage = Footage(path)
    assert len(list(footage)) == 40
    assert ["Turn HDR video off" in note for note in footage.notes] == [True] * is_told
