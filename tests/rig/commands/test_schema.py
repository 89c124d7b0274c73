"""The published JSON Schemas, judged by a validator that knows nothing of our models."""

import json

import pytest
from jsonschema import Draft202012Validator
from ruamel.yaml import YAML

from rig.resources import resource
from tests.chains import RING_TEXT

DATA = resource("data")


def published(kind):
    return json.loads((DATA / "schemas" / f"{kind}.schema.json").read_text(encoding="utf-8"))


def is_valid(kind, text):
    return Draft202012Validator(published(kind)).is_valid(YAML(typ="safe", pure=True).load(text))


@pytest.mark.parametrize("kind", ["protocol", "kit", "rig"])
def test_the_published_schema_is_current(rig, kind):
    """To renew it: rig schema KIND > data/schemas/KIND.schema.json."""
    Draft202012Validator.check_schema(published(kind))
    assert json.loads(rig("schema", kind).stdout) == published(kind)


@pytest.mark.parametrize("path", sorted(DATA.glob("protocols/*.yaml")), ids=lambda path: path.name)
def test_every_example_is_valid(path):
    assert is_valid("protocol", path.read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    ("old", "new", "valid"),
    [
        ("[0.6, 0.6, 0.6]", "0.6\n  units: 4", True),
        ("[120, 045, 9e1]", "{start: 120, stop: 90, step: 5}", True),
        ("[0.6, 0.6, 0.6]", "0.6", False),
        ("[0.6, 0.6, 0.6]", "[60]", False),
        ("[120, 045, 9e1]", "[190]", False),
        ("bar_length_mm", "bar_lenght_mm", False),
    ],
)
def test_an_editor_takes_the_short_forms_and_marks_mistakes(old, new, valid):
    assert is_valid("protocol", RING_TEXT.replace(old, new)) == valid


def test_settings():
    assert is_valid("rig", "{port: COM3, camera: 1, camera_size: [1280, 720], markers: aruco}")
    assert not is_valid("rig", "markers: tags")
