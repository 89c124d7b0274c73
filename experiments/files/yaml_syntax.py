"""From a YAML 1.2 file to plain values, in one pass that ends as soon as a limit is passed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent, CollectionStartEvent
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from experiments.errors import ExperimentError

Location = Sequence[int | str]
"""The keys, and the places in lists, that lead to a value."""

MAX_DEPTH = 20
_DECIMAL_COMMA = re.compile(r"\b\d+,\d+[,;] +\d+,\d+\b")
# A web page or a word processor makes no-break spaces of indentation and of those after a sign.
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]+", re.MULTILINE)


@dataclass(frozen=True)
class FileLimits:
    """How large a kind of file may be. `lists` bounds the length of the list under a key."""

    size: int = 2_000_000
    values: int = 100_000
    lists: Mapping[str, int] = field(default_factory=dict)

    def check(self, path: Path, content: bytes) -> None:
        """Refuse what is too large. Parsing is slow, so values are counted by their separators."""
        if len(content) > self.size:
            raise ExperimentError(f"{path} is over {self.size:,} bytes. Is it the right file?")
        if sum(map(content.count, (b",", b":", b"- ", b"-\n", b"-\r", b"?"))) > self.values:
            raise ExperimentError(
                f"{path} holds over {self.values:,} values. Write many angles as "
                "{start, stop, step}, and thin out a target's points."
            )


@dataclass(frozen=True)
class Document:
    """A file's values, and the tree that knows their lines."""

    path: Path
    values: Any
    root: Node | None

    def where(self, location: Location) -> str:
        """Return the file, line and key of a value or, if it is missing, of what should hold it."""
        line, node = 0, self.root
        for part in location:
            found = []
            if isinstance(node, MappingNode):
                found = [(key, value) for key, value in node.value if key.value == part]
            elif isinstance(node, SequenceNode) and isinstance(part, int):
                found = [(item, item) for item in node.value[part : part + 1]]
            if not found:
                break
            line, node = found[0][0].start_mark.line, found[0][1]
        return f"{self.path}, line {line + 1}, {_key_name(location)}"


def read_document(path: Path, limits: FileLimits) -> Document:
    """Read a file, or say where and how it must be mended."""
    text, yaml = read_text(path, limits), YAML(typ="safe", pure=True)
    yaml.Composer, yaml.Constructor = _Composer, _Constructor
    yaml.composer.lists = limits.lists
    try:
        root = yaml.compose(text)
        values = yaml.constructor.construct_document(root) if root else None
    # ruamel lets the last three through, on an unknown version or a character that does not exist.
    except (YAMLError, AssertionError, OverflowError, ValueError) as error:
        raise ExperimentError(_syntax_message(path, text, error)) from error
    _refuse_decimal_commas(path, text)
    return Document(path, values, root)


class _Refusal(MarkedYAMLError):
    """Good YAML that is not read. Its `problem` holds the cure."""


class _Composer(Composer):
    def __init__(self, loader: YAML | None = None) -> None:
        super().__init__(loader)
        self.warn_double_anchors = False
        self.lists: Mapping[str, int] = {}
        self._keys: list[str] = []  # one for each level, empty unless it has a name

    def compose_node(self, parent: Node | None, index: Node | int | None) -> Any:
        event = self.parser.peek_event()
        if problem := self._objection(event, index, is_key=parent is not None and index is None):
            raise _Refusal(problem=problem, problem_mark=event.start_mark)
        self._keys.append(str(index.value) if isinstance(index, Node) else "")
        node = super().compose_node(parent, index)
        self._keys.pop()
        return node

    def _objection(self, event: Any, index: Node | int | None, is_key: bool) -> str:
        if isinstance(event, AliasEvent):
            return "aliases (*name) are not read. Write the value out."
        if event.tag:
            return "tags (!name) are not read. Remove it, or put the text in quotes."
        if is_key and isinstance(event, CollectionStartEvent):
            return "a key must be a plain word. Check the brackets, or put the text in quotes."
        if len(self._keys) > MAX_DEPTH:
            return f"nested over {MAX_DEPTH} deep. Check the brackets."
        if isinstance(index, int) and index == self.lists.get(self._keys[-1]):
            return f"{self._keys[-1]} may have {index:,} items at most. Shorten it."
        return ""


class _Constructor(SafeConstructor):
    def construct_object(self, node: Node, deep: bool = False) -> Any:
        if str(node.tag).endswith(":timestamp"):  # YAML 1.2 has no dates: a name may look like one
            return node.value
        try:
            return super().construct_object(node, deep)
        except ValueError:
            problem = f"{node.value!r:.20}… cannot be read as a number. Write it like 80.5."
            raise _Refusal(problem=problem, problem_mark=node.start_mark) from None


def read_text(path: Path, limits: FileLimits) -> str:
    with path.open("rb") as file:
        data = file.read(limits.size + 1)
    limits.check(path, data)
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ExperimentError(
            f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8."
        ) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _PASTED_SPACES.sub(lambda spaces: " " * len(spaces[0]), text)


def _refuse_decimal_commas(path: Path, text: str) -> None:
    """As YAML, [90,5, 80,5] is four good angles, so no schema could catch it."""
    for number, line in enumerate(text.split("\n"), 1):
        is_prose = line.lstrip().startswith(("name", "notes"))
        if not is_prose and _DECIMAL_COMMA.search(line.partition("#")[0]):
            raise ExperimentError(
                f"{path}, line {number}: these look like decimal commas. Write decimals with a "
                "point, and a comma and a space between numbers: [0.55, 0.6]."
            )


def _syntax_message(path: Path, text: str, error: Exception) -> str:
    if not isinstance(error, MarkedYAMLError) or error.problem_mark is None:
        return f"{path} cannot be read as YAML ({error}). Is it the right file?"
    line = error.problem_mark.line
    if isinstance(error, _Refusal):
        problem = error.problem
    elif isinstance(error, DuplicateKeyError):
        problem = str(error.problem).partition(" with value")[0] + ". Keep one of the two."
    elif "\t" in "".join(text.split("\n")[line : line + 1]):
        problem = "YAML allows no tab here. Indent with spaces."
    else:
        problem = f"{error.problem}. Check the indentation, colons and brackets here and above."
    return f"{path}, line {line + 1}: {problem}"


def _key_name(location: Location) -> str:
    parts = (f" item {part + 1}" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".") or "the file"
