"""What a checkout offers to programs, a line for each thing.

At a release, `python -m tests.released.listing > tests/released/COMMIT.txt` stores the list.
"""

import ast
import dataclasses
import importlib
import inspect
from pathlib import Path

import click

PACKAGES = ("rig", "experiments", "vision", "model")


def arguments(function):
    """Return a signature without its types. A default is written as `=...`."""
    bare = [
        one.replace(annotation=one.empty, default=one.empty if one.default is one.empty else ...)
        for one in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "...")


def command_lines(command, words="rig"):
    """Yield each command, and each command with each of its flags."""
    yield words
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{words} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from command_lines(command.get_command(context, name), f"{words} {name}")


def fields_of(kind):
    """Return the names of a dataclass's or a pydantic model's fields."""
    if dataclasses.is_dataclass(kind):
        return [field.name for field in dataclasses.fields(kind)]
    return list(getattr(kind, "model_fields", ()))


def _defined_names(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                yield from (one.id for one in ast.walk(target) if isinstance(one, ast.Name))


def _class_lines(name, kind):
    takes_arguments = inspect.isfunction(vars(kind).get("__init__"))
    is_protocol = getattr(kind, "_is_protocol", False)
    yield name + (arguments(kind) if takes_arguments and not is_protocol else "")
    for member in dict.fromkeys([*fields_of(kind), *vars(kind)]):
        if not member.startswith(("_", "model_")):
            value = getattr(kind, member, None)
            is_method = inspect.isfunction(value) or inspect.ismethod(value)
            yield f"{name}.{member}{arguments(value) if is_method else ''}"


def _module_lines(path):
    name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
    module = importlib.import_module(name)
    yield name
    defined = _defined_names(ast.parse(path.read_text()).body)
    for public in dict.fromkeys([*defined, *getattr(module, "__all__", ())]):
        if not public.startswith("_"):
            value = getattr(module, public)
            if inspect.isclass(value):
                yield from _class_lines(f"{name}:{public}", value)
            else:
                yield f"{name}:{public}{arguments(value) if inspect.isfunction(value) else ''}"


if __name__ == "__main__":
    from rig.cli import main

    for package in PACKAGES:
        for path in sorted(Path(package).rglob("*.py")):
            if not any(part.startswith("_") and part != "__init__.py" for part in path.parts):
                print(*_module_lines(path), sep="\n")
    print(*(f"$ {line}" for line in command_lines(main)), sep="\n")
