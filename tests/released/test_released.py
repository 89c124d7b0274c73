"""Programs written against a release keep working: its names, arguments, commands and flags."""

import importlib
import inspect
import pickle
import sys
from pathlib import Path

import pytest

from rig.cli import main
from tests.released.listing import command_lines, fields_of
from vision.forwarding import forward_imports

LINES = [
    line for path in Path(__file__).parent.glob("*.txt") for line in path.read_text().splitlines()
]


def look_up(path):
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in filter(None, names.split(".")):
        if inspect.isclass(found) and name in fields_of(found):
            return None
        found = getattr(found, name)
    return found


def check_old_calls_bind(function, arguments):
    names = {}
    exec(f"def old({arguments}: pass", names)
    old, new = inspect.signature(names["old"]).parameters.values(), inspect.signature(function)
    named = [one for one in old if one.kind in (one.POSITIONAL_OR_KEYWORD, one.KEYWORD_ONLY)]
    positional = [one.name for one in named if one.kind == one.POSITIONAL_OR_KEYWORD]
    unnamed = [None for one in old if one.kind == one.POSITIONAL_ONLY]
    assert list(new.parameters)[len(unnamed) :][: len(positional)] == positional
    new.bind(*unnamed, **{one.name: None for one in named})
    new.bind(*unnamed, **{one.name: None for one in named if one.default is one.empty})


def test_every_released_name_imports_and_takes_its_old_arguments():
    broken = []
    for line in (line for line in LINES if not line.startswith("$")):
        path, _, arguments = line.partition("(")
        try:
            found = look_up(path)
            if arguments:
                check_old_calls_bind(found, arguments)
        except (ImportError, AttributeError, TypeError, AssertionError) as error:
            broken.append(f"{line}: {error}")
    assert len(LINES) > 1000
    assert broken == []


def test_every_released_command_and_flag_is_there():
    released = {line.removeprefix("$ ") for line in LINES if line.startswith("$")}
    assert released - set(command_lines(main)) == set()


def test_an_old_path_gives_the_very_same_objects():
    old = importlib.import_module("experiments.protocol")
    new = importlib.import_module("experiments.schemas.protocol")
    assert old is new
    assert new.__spec__.name == "experiments.schemas.protocol"
    assert pickle.loads(b"cexperiments.protocol\nProtocol\n.") is new.Protocol
    theory = importlib.import_module("experiments.paper_figures.theory")
    assert theory.__name__ == "experiments.figures.paper.theory"
    names = {}
    exec("from experiments.logbook import *; from experiments import tables", names)
    assert names["Logbook"].__name__ == "StepRecorder"
    assert callable(names["tables"].step_table)


def test_a_name_that_never_was_is_still_an_error():
    with pytest.raises(ImportError):
        importlib.import_module("experiments.nothing")
    with pytest.raises(ImportError):
        exec("from vision.lens import nothing")


def test_a_name_that_has_left_a_module_is_loaded_only_when_asked_for(tmp_path, monkeypatch):
    (tmp_path / "stays.py").write_text("kept = 1\n")
    (tmp_path / "adapters.py").write_text("gone = 2\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    forward_imports({"stays:gone": "adapters:gone", "left": "stays", "left:kept": "adapters:gone"})
    stays = importlib.import_module("stays")
    assert "adapters" not in sys.modules
    names = {}
    exec("from stays import *", names)
    assert (names["kept"], names["gone"]) == (1, 2)
    assert (importlib.import_module("left").kept, stays.kept) == (2, 1)
    assert not hasattr(stays, "nothing")
