"""The source stays easy to find one's way in. import-linter holds the direction of its imports."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]
PACKAGES = ("rig", "experiments", "vision", "model")
MODULES = [path.relative_to(ROOT) for name in PACKAGES for path in (ROOT / name).rglob("*.py")]


def test_no_folder_is_crowded():
    counts = Counter(path.parent.as_posix() for path in MODULES)
    assert counts.pop("rig/commands") > 18  # a module for each command
    assert {name: n for name, n in counts.items() if n > (8 if name in PACKAGES else 18)} == {}


def test_no_two_public_classes_share_a_name():
    places = defaultdict(list)
    for path in MODULES:
        if "_released" not in path.parts:
            for node in ast.parse((ROOT / path).read_text(encoding="utf-8")).body:
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    places[node.name].append(path.as_posix())
    assert len(places) > 100
    assert {name: paths for name, paths in places.items() if len(paths) > 1} == {}
