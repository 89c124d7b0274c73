"""Slow results about a run, kept on disk under a hash of their inputs and of the code.

An entry is a NumPy archive, with the result's structure as JSON. Nothing is pickled. An entry that
cannot be read or written costs only time.
"""

import hashlib
import importlib.metadata
import io
import json
import logging
import os
import sys
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from experiments.errors import ExperimentError
from experiments.files.saving import save_file
from experiments.storage.run import Run

Result = TypeVar("Result")
Arrays = dict[str, Any]

_ENDING = ".rig.npz"
_MOST_BYTES = 100_000_000  # some hundreds of runs; the oldest entries go first

logger = logging.getLogger(__name__)


def _code_version() -> bytes:
    """Return a hash of the source as it is at import, and of the numerical libraries' versions."""
    versions = map(importlib.metadata.version, ("numpy", "scipy", "torch"))
    digest = hashlib.sha256(" ".join(versions).encode())
    for package in ("experiments", "model", "vision"):
        for path in sorted((Path(__file__).parents[2] / package).rglob("[!.]*.py")):
            digest.update(path.read_bytes())
    return digest.digest()


_CODE_VERSION = _code_version()


def cached(compute: Callable[[], Result], run: Run, *arguments: object) -> Result:
    """Return `compute()`, or what it gave before for the same arguments and the same content."""
    if (folder := _folder()) is None:
        return compute()
    header, events = run.header, [event.text for event in run.events]
    setting = header.kind, header.markers, header.protocol, header.calibration
    seen = run.joints_mm, run.joints_px, run.sd_mm, run.psi_commanded_deg
    digest = hashlib.sha256(_CODE_VERSION)
    for array in _flattened([setting, seen, events, arguments]).values():
        digest.update(f"{array.dtype}{array.shape}".encode() + array.tobytes())
    path = folder / f"{digest.hexdigest()}{_ENDING}"
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            result: Result = _decoded(json.loads(stored["structure"].item()), stored)
            return result
    except Exception as error:  # the archive's checksums fail, or anything else does
        logger.debug("Nothing to reuse: %r", error)
    result, content = compute(), io.BytesIO()
    arrays = _flattened(result)
    try:
        if sum(array.nbytes for array in arrays.values()) < _MOST_BYTES:
            np.savez(content, **arrays)
            save_file(path, content.getvalue())
            _prune(folder)
    except (OSError, ExperimentError) as error:
        logger.info("The result is not kept for next time: %s", error)
    return result


def _folder() -> Path | None:
    """Return the folder that RIG_CACHE_DIR names, or the system's own; None for `off`."""
    if named := os.environ.get("RIG_CACHE_DIR"):
        return None if named == "off" else Path(named)
    usual = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    system = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_CACHE_HOME") or usual
    try:
        return Path(system, "rig").expanduser()
    except RuntimeError:  # a service may have no home
        return None


def _prune(folder: Path) -> None:
    total = 0
    for path in sorted(folder.glob(f"*{_ENDING}"), key=os.path.getmtime, reverse=True):
        total += path.stat().st_size
        if total > _MOST_BYTES:
            path.unlink()


def _flattened(value: object) -> Arrays:
    arrays: Arrays = {}
    structure = json.dumps(_encoded(value, arrays))
    return arrays | {"structure": np.array(structure.encode())}


def _encoded(value: Any, arrays: Arrays) -> Any:
    """Return plain values, or [kind, *parts]. Arrays are put into `arrays`, and stand by name."""
    kind = type(value).__name__
    if kind in ("ndarray", "Tensor"):
        arrays[name := str(len(arrays))] = np.asarray(value)
        return [kind, name]
    if isinstance(value, BaseModel):
        return [kind, type(value).__module__, value.model_dump_json()]
    if is_dataclass(value):
        parts = [type(value).__module__, *(getattr(value, one.name) for one in fields(value))]
    elif kind == "CubicSpline":
        parts = [value.c, value.x, value.extrapolate]
    elif isinstance(value, range):
        parts = [value.start, value.stop]
    elif isinstance(value, list | tuple):
        parts = list(value)
    else:
        return value.item() if isinstance(value, np.generic) else value
    return [kind, *(_encoded(part, arrays) for part in parts)]


def _decoded(node: Any, arrays: Arrays) -> Any:
    if not isinstance(node, list):
        return node
    match node[0], [_decoded(part, arrays) for part in node[1:]]:
        case "ndarray", [name]:
            return arrays[name]
        case "Tensor", [name]:
            import torch  # slow, and a trim's advice has no need of it

            return torch.from_numpy(arrays[name])
        case "CubicSpline", parts:
            from scipy.interpolate import CubicSpline

            return CubicSpline.construct_fast(*parts)
        case "range", parts:
            return range(*parts)
        case "list" | "tuple" as kind, parts:
            return parts if kind == "list" else tuple(parts)
        case name, [module, *parts] if module.startswith(("experiments.", "model.")):
            record: Any = vars(sys.modules[module])[name]
            if issubclass(record, BaseModel):
                return record.model_validate_json(*parts)
            if hasattr(record, "__dataclass_fields__"):
                return record(*parts)
    raise ValueError(f"{node[0]} is no kind of result.")
