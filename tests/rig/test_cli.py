import os
import shutil
import subprocess
import sys

import click
import numpy as np
import pytest

from experiments.analysis.trim import HAND_SD_MM, MOST_MOVES
from model.design.request import Request
from rig.cli import main


def command_paths(command, path=()):
    yield path
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_paths(command.get_command(context, name), (*path, name))


@pytest.mark.parametrize("path", list(command_paths(main)), ids=" ".join)
def test_every_help_has_an_example(rig, path):
    assert "Example" in rig(*path, "--help").stdout


def run_and_list_imports(*args, folder=None, status=0):
    """Return what the program printed, and the modules that it had to load."""
    program = (
        "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
        "from rig.cli import main; main()"
    )
    command = [sys.executable, "-c", program, *args]
    done = subprocess.run(command, capture_output=True, cwd=folder, encoding="utf-8")
    assert done.returncode == status, done.stderr
    return done.stderr, set(done.stdout.splitlines()[-1].split())


def test_help_imports_nothing_heavy():
    modules = run_and_list_imports("--help")[1]
    assert modules & {"click", "torch", "cv2", "numpy", "pydantic"} == {"click"}


@pytest.mark.parametrize(
    ("program", "unneeded"),
    [
        ("rig.freeze_servo, rig.park_servo, rig.ExperimentError", {"pandas", "h5py"}),
        (
            "from rig.cli import main; main(['runs'], standalone_mode=False); "
            "main('export run.h5 --joints j.csv --events e.csv'.split(), standalone_mode=False); "
            "rig.list_runs(); rig.open_run('run.h5').joints; rig.export('run.h5', frames='f'); "
            "rig.load_protocol('ring.yaml')",
            set(),
        ),
    ],
    ids=["servo", "stored runs"],
)
def test_what_needs_no_model_loads_no_torch(tmp_path, pytestconfig, program, unneeded):
    shutil.copy(pytestconfig.rootpath / "tests/format2/run.h5", tmp_path)
    command = [sys.executable, "-c", f"import rig, sys; {program}; print(*sys.modules)"]
    modules = subprocess.check_output(command, cwd=tmp_path, encoding="utf-8").splitlines()[-1]
    assert set(modules.split()) & {"rig", "torch", "scipy", "matplotlib", *unneeded} == {"rig"}


@pytest.mark.parametrize(
    "command",
    [
        "predict --protocol bad --psi 90",
        "sweep --protocol ring.yaml --sim",
        "calibrate --sim",
        "write bad -o a.yaml",
        "model moving-pins bad",
    ],
)
def test_a_bad_file_is_refused_before_torch_is_loaded(tmp_path, command):
    for name in ("bad", "rig.yaml"):
        (tmp_path / name).write_text("[" * 500, encoding="utf-8")
    said, modules = run_and_list_imports(*command.split(), folder=tmp_path, status=1)
    assert said.startswith(("Error: bad", "Error: rig.yaml"))
    assert "torch" not in modules


def test_the_commands_have_the_defaults_of_the_python_api():
    def defaults(name):
        command = main.get_command(click.Context(main), name)
        return {option.name: option.to_info_dict()["default"] for option in command.params}

    given, request = defaults("morph"), Request(np.eye(2))
    given["psi_range"] = tuple(np.radians(given["psi_range_deg"]))
    shared = given.keys() & vars(request)
    assert len(shared) == 14
    by_kit = {"bar_width_mm", "mount", "tolerance_mm"}  # left open until the kit is known
    assert {given[key] for key in by_kit} == {None}
    shared -= by_kit
    assert {key: given[key] for key in shared} == {key: vars(request)[key] for key in shared}
    assert (defaults("trim")["moves"], defaults("trim")["hand_sd_mm"]) == (MOST_MOVES, HAND_SD_MM)


def test_the_manual_lists_every_command(pytestconfig):
    manual = (pytestconfig.rootpath / "docs/commands.md").read_text(encoding="utf-8")
    assert [path for path in command_paths(main) if f"`rig {' '.join(path)}" not in manual] == []


def test_a_pipe_in_a_legacy_code_page_gets_utf8():
    command = [sys.executable, "-m", "rig", "intersect", "--help"]
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "Ψ*" in subprocess.check_output(command, env=legacy).decode("utf-8")


@pytest.mark.parametrize(
    ("args", "cause"),
    [
        (("predict", "--protocol", "none.yaml", "--psi", 90), "none.yaml"),
        (("predict", "--protocol", "ring.yaml", "--psi", "nan"), "Ψ is out of range"),
        (("sweep", "--protocol", "ring.yaml"), "rig calibrate"),
        (("track", ".", "--protocol", "ring.yaml"), "rig calibrate"),
        (("compare", "none.h5"), "none.h5"),
        (("sweep", "--protocol", "ring.yaml", "--sim", "-o", ""), "name is empty"),
        (("trim", "none.h5", "--hand-error", "nan"), "give a number"),
    ],
)
def test_a_fault_is_told_in_words(rig, args, cause):
    assert cause in rig(*args, ok=False).stderr
