"""What Windows and macOS do differently, imitated. The camera's part is with the sources."""

import errno
import fcntl
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import click
import pytest

import rig as api
from experiments.errors import ExperimentError
from experiments.files import saving
from experiments.storage.hdf5_reader import read_run
from rig import cli
from rig.lab import Lab
from tests.runs import PROTOCOL, record

ROOT = Path(__file__).parents[2]


def in_both_cases(name, content):
    """One file under its name and under that in lower case, as if case were ignored."""
    Path(name).write_bytes(content)
    os.link(name, name.lower())
    return lambda: Path(name).read_bytes() == Path(name.lower()).read_bytes() == content


def test_the_preview_makes_way_for_a_drawing_in_another_case(rig):
    is_kept = in_both_cases("Arch.png", b"0,0\n1,0.7\n2,1\n3,0.7\n4,0\n")
    assert "arch.preview.png" in rig("morph", "Arch.png", "-o", "arch.yaml", "--units", 5).stdout
    assert is_kept()


@pytest.mark.parametrize("task", ["morph", "write"])
@pytest.mark.parametrize(
    ("name", "arguments", "role"),
    [
        ("In.csv", "In.csv -o in.csv", "the target"),
        ("In.svg", "In.svg -o a.yaml --preview in.svg", "the target"),
        ("In.gif", "In.gif -o a.yaml --animation in.gif", "the target"),
        ("Fine.yaml", "sine --kit Fine.yaml -o fine.yaml", "the kit"),
        ("Rig.yaml", "sine -o Rig.yaml", "the lab's settings"),
    ],
)
def test_no_output_of_a_designer_replaces_an_input(rig, task, name, arguments, role):
    is_kept = in_both_cases(name, b"{}")
    assert f"would overwrite {role}" in rig(task, *arguments.split(), ok=False).stderr
    assert is_kept()


@pytest.mark.parametrize(("output", "name"), [("preview", "In.png"), ("animation", "In.gif")])
def test_nor_does_one_of_the_python_api(rig, output, name):
    is_kept = in_both_cases(name, b"drawing")
    with pytest.raises(ExperimentError, match="would overwrite the target"):
        api.morph(name, **{output: name.lower()})
    assert is_kept()


def test_no_output_replaces_another(rig):
    record(Path("a.h5"), PROTOCOL)
    for command in "export a.h5 --joints t.csv --events T.csv", "morph sine -o a.PNG":
        assert "Two outputs" in rig(*command.split(), ok=False).stderr
    assert [path.name for path in Path().iterdir()] == ["a.h5"]
    rig("export", "a.h5", "--joints", os.devnull, "--events", os.devnull)


def test_a_journal_is_known_in_any_case(tmp_path):
    (tmp_path / "a.h5.journal").write_bytes(b"steps")
    with pytest.raises(ExperimentError, match="overwritten"):
        saving.save_file(tmp_path / "a.h5.JOURNAL", b"")


def test_a_new_run_avoids_a_name_in_another_case(tmp_path):
    (runs := tmp_path / "runs").mkdir()
    for name in "001.h5", "002.h5.journal":
        (runs / f"{PROTOCOL.file_stem}-{name}".swapcase()).touch()
    assert Lab(tmp_path).new_run_path(PROTOCOL).name == f"{PROTOCOL.file_stem}-003.h5"


@pytest.mark.parametrize("on_a_network_drive", [False, True])
def test_on_macos_every_sync_flushes_the_drive(tmp_path, monkeypatch, on_a_network_drive):
    calls = []

    def control(_descriptor, request):
        calls.append(request)
        if on_a_network_drive:
            raise OSError(errno.ENOTSUP, "Operation not supported")

    monkeypatch.setattr(saving, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", control)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    saving.save_file(tmp_path / "a.csv", b"table")
    steps = len(read_run(record(tmp_path / "a.h5", PROTOCOL)).time_s)
    assert calls == ["fsync", 51] * calls.count("fsync")
    assert calls.count(51) > steps + 1


@pytest.fixture
def received_on_windows(rig, monkeypatch):
    """What a command gets, when it is started as cmd or PowerShell would."""
    windows = SimpleNamespace(**vars(os) | {"name": "nt"})
    monkeypatch.setattr(click.core, "os", windows)
    monkeypatch.setattr(cli, "os", windows)
    monkeypatch.setattr(cli, "_collect_garbage_less", lambda: None)

    def run(name, *arguments):
        received = {}
        command = cli.main.get_command(click.Context(cli.main), name)
        monkeypatch.setattr(command, "callback", received.update)
        monkeypatch.setattr(sys, "argv", ["rig", name, *arguments])
        cli.main.main(standalone_mode=False)
        return received

    return run


def test_on_windows_only_the_names_of_files_are_expanded(received_on_windows):
    for name in "a1.h5", "a2.h5", "a[1].h5":
        Path(name).touch()
    got = received_on_windows("track", "a[1].h5", "--note", "*", "--tag", "~", "--tag=$HOME")
    assert (got["source"], got["note"], got["tags"]) == (Path("a[1].h5"), "*", ("~", "$HOME"))
    got = received_on_windows("report", "a?.h5", "none*.h5", "-o", "~/a.html")
    assert got["runs"] == (Path("a1.h5"), Path("a2.h5"), Path("none*.h5"))
    assert got["out"] == Path.home() / "a.html"


def test_a_file_that_excel_holds_is_kept_and_the_disk_is_not_blamed(rig, monkeypatch):
    def denied(draft, path):
        raise PermissionError(errno.EACCES, "Access is denied", str(draft), 5, str(path))

    record(Path("a.h5"), PROTOCOL)
    Path("a.csv").write_bytes(b"old")
    monkeypatch.setattr(Path, "replace", denied)
    said = rig("export", "a.h5", "--joints", "a.csv", ok=False).stderr
    assert re.fullmatch(r"Error: a\.csv: It is open in another program.*Excel.*\n", said)
    assert "disk" not in said
    assert Path("a.csv").read_bytes() == b"old"
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.h5"]


@pytest.mark.parametrize(
    ("error", "winerror", "cure"),
    [
        (PermissionError(errno.EACCES, "Permission denied", "a.xlsx"), None, "Excel"),
        (OSError(errno.EINVAL, 'Error loading "c10.dll"'), 126, "Visual C++"),
    ],
)
def test_a_held_input_and_a_missing_runtime_have_their_cures(
    rig, monkeypatch, error, winerror, cure
):
    def fail(*_, **__):
        error.winerror = winerror
        raise error

    monkeypatch.setattr(Lab, "protocol", fail)
    assert cure in rig("predict", "--protocol", "ring.yaml", "--psi", 90, ok=False).stderr


@pytest.mark.parametrize(
    ("pythons", "said"),
    [
        ({"python3": (3, 9), "python3.13": (3, 13)}, "python3.13 -m venv"),
        ({"python3": (3, 15), "python3.12": (3, 12)}, "python3.12 -m venv"),
        ({"python3": (3, 14), "python3.12": (3, 12)}, "python3 -m venv"),
        ({"python3": (3, 9)}, "needs Python 3.11 to 3.14"),
    ],
)
def test_make_takes_a_python_that_has_wheels(tmp_path, pythons, said):
    for name in "Makefile", "pyproject.toml", "constraints.txt":
        shutil.copy(ROOT / name, tmp_path)
    for name, version in pythons.items():
        pretence = f"import sys; sys.version_info = {(*version, 0)}"
        script = f'#!/bin/sh\nexec "{sys.executable}" -S -c "{pretence}; $2"\n'
        (tmp_path / name).write_text(script, encoding="utf-8")
        (tmp_path / name).chmod(0o755)
    command = [shutil.which("make"), "--dry-run", "demo"]
    done = subprocess.run(command, cwd=tmp_path, env={"PATH": str(tmp_path)}, capture_output=True)
    assert said in (done.stdout + done.stderr).decode()


def test_the_installation_page_names_its_python_and_keeps_the_constraints():
    page = (ROOT / "docs/installation.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## (\w+)\n(.*?)(?=^## )", page, re.M | re.S))
    for system in "macOS", "Windows":  # whose default is too old, or too new
        assert re.search(r"^py(thon| -)3\.1[1-4] -m venv", sections[system], re.M)
    for system in "Linux", "macOS", "Windows":
        assert "\npip install --constraint constraints.txt " in sections[system]
    assert re.search(r"Set-ExecutionPolicy -Scope Process.*\n.*Activate", sections["Windows"])
