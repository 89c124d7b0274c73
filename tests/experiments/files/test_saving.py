import errno
import os
from pathlib import Path

import h5py
import pytest

import rig as api
from experiments.errors import ExperimentError
from experiments.files.saving import save_file
from tests.runs import PROTOCOL, record

MORPH = "morph", "sine", "--units", 8


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("a.h5", ("export", "a.h5", "--joints", "a.h5")),
        ("a.h5", ("runs", "--csv", "a.h5")),
        ("a.h5", ("trim", "a.h5", "-o", "a.h5")),
        ("a.h5", (*MORPH, "-o", "a.h5")),
        ("a.png", (*MORPH, "-o", "a.yaml")),
        ("a.gif", (*MORPH, "-o", "a.yaml", "--animation", "a.gif")),
        ("a.html", ("report", "a.html")),
        ("a.webm", ("export", "a.webm", "--video", "a.webm")),
        ("1D.png", ("figures", "1D", "-o", ".")),
        ("board.pdf", ("print", "-o", ".")),
    ],
)
def test_no_command_overwrites_a_run_whatever_its_name(rig, name, command):
    before = record(Path(name), PROTOCOL).read_bytes()
    assert "no run is ever overwritten" in rig(*command, ok=False).stderr
    assert Path(name).read_bytes() == before


def test_a_report_cannot_take_the_name_of_its_run(rig, path):
    before = record(path, PROTOCOL).read_bytes()
    assert "the ending .html" in rig("report", path, "-o", path, ok=False).stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize("name", ["done.h5", "cut.h5", "cut.h5.journal"])
def test_neither_does_the_python_api(tmp_path, name):
    record(tmp_path / "done.h5", PROTOCOL)
    (tmp_path / "cut.h5.journal").write_bytes(b"steps")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ExperimentError, match="overwritten"):
        api.save_protocol(PROTOCOL, tmp_path / name)
    with pytest.raises(ExperimentError, match="overwritten"):
        record(tmp_path / name, PROTOCOL)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_hdf5_is_known_behind_a_user_block_too(path):
    h5py.File(path, "w", userblock_size=512).close()
    with pytest.raises(ExperimentError, match="overwritten"):
        save_file(path, b"new")


def test_a_full_disk_leaves_the_old_file_and_names_it(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    save_file(path := tmp_path / "a.csv", b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"/a\.csv"):
        save_file(path, b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


def test_a_link_and_a_pipe_are_written_through(tmp_path):
    (link := tmp_path / "link").symlink_to(tmp_path / "file")
    save_file(link, b"content")
    assert (link.is_symlink(), (tmp_path / "file").read_bytes()) == (True, b"content")
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        save_file(pipe, b"content")
        assert reader.read() == b"content"
