"""What the commands do, for notebooks and scripts. Reach these names as `rig.NAME`."""

from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd
from numpy.typing import ArrayLike

from experiments.analysis import comparison, tables
from experiments.analysis.comparison import Comparison
from experiments.analysis.stored_run import StoredRun
from experiments.analysis.trim import HAND_SD_MM, MOST_MOVES, Advice, trim_run
from experiments.errors import ExperimentError
from experiments.report import write_report
from experiments.schemas.design_protocol import request_for, summarise, to_protocol
from experiments.schemas.protocol import Protocol, save_protocol
from experiments.storage.hdf5_reader import read_run
from experiments.storage.run import Kind
from model.design.request import Task
from model.designers import Method, design
from model.errors import ModelError
from model.targets import Curve, load_target
from rig.lab import Lab
from rig.running import start_run
from rig.terminal import warn
from vision.errors import VisionError

# These only pass through, on their way to `rig`.
__all__ = [
    "Comparison",
    "ExperimentError",
    "ModelError",
    "Protocol",
    "VisionError",
    "save_protocol",
]

File = str | Path


def open_run(path: File) -> StoredRun:
    """Read a run file."""
    return StoredRun(Path(path), read_run(path))


def load_protocol(name: File, lab: File = ".") -> Protocol:
    """Read a protocol: a file here or in the lab, or an example such as "flower.yaml"."""
    return Lab(lab).protocol(name)


def morph(target: File | ArrayLike, **options: Any) -> Protocol:
    """Design a chain that deploys into `target`: a file, a built-in name or points (M, 2)."""
    return _design("morph", target, **options)


def write(target: File | ArrayLike, **options: Any) -> Protocol:
    """Design a chain whose tip draws `target`. The arguments are those of `morph`."""
    return _design("write", target, **options)


def predict(protocol: Protocol | File, psi_deg: float) -> pd.DataFrame:
    """Return where the model puts every joint, in the base frame."""
    return tables.predicted_table(_protocol(protocol).linkage, psi_deg)


def sweep(protocol: Protocol | File, out: File | None = None, **options: Any) -> StoredRun:
    """Run a protocol on the lab's bench or, with `sim=True`, on the simulated one."""
    return _run("sweep", protocol, out, **options)


def intersect(protocol: Protocol | File, out: File | None = None, **options: Any) -> StoredRun:
    """Deploy toward closure; `compare` then gives Ψ*. The arguments are those of `sweep`."""
    return _run("intersect", protocol, out, **options)


def compare(run: StoredRun | File) -> Comparison:
    """Fit the chain as built, and set the run beside the model."""
    return comparison.compare(_opened(run).arrays)


def trim(
    run: StoredRun | File, moves: int = MOST_MOVES, hand_sd_mm: float = HAND_SD_MM
) -> tuple[Advice, Protocol]:
    """Return which pins to move, and the protocol to run once they are moved."""
    return trim_run(_opened(run).arrays, moves, hand_sd_mm)


def report(
    runs: StoredRun | File | Iterable[StoredRun | File], out: File, figures: File | None = None
) -> Path:
    """Write the HTML page `out`, and into the folder `figures` each figure as PDF and SVG."""
    several = [runs] if isinstance(runs, StoredRun | str | Path) else runs
    paths = [run.path if isinstance(run, StoredRun) else Path(run) for run in several]
    write_report(paths, Path(out), Path(figures) if figures else None)
    return Path(out)


def _design(
    task: Task,
    target: File | ArrayLike,
    *,
    name: str | None = None,
    method: Method = "least-squares",
    executor: Executor | None = None,
    y_down: bool = False,
    columns: str | None = None,
    path: str | None = None,
    **limits: Any,
) -> Protocol:
    if isinstance(target, str | Path):
        curve = load_target(target, y_down=y_down, columns=columns, path=path)
    else:
        curve = Curve.from_points(Curve.from_points(target).points * (1, -1 if y_down else 1))
    warn(*curve.warnings)
    request = request_for(curve, **limits)
    found = design(task, request, method, executor)
    summary = summarise(found, request)
    warn(*summary["warnings"])
    return to_protocol(found, request, name or curve.name, summary)


def _run(
    kind: Kind,
    protocol: Protocol | File,
    out: File | None,
    *,
    lab: File = ".",
    sim: bool = False,
    note: str = "",
    tags: Iterable[str] = (),
    keep_every: int = 1,
    live: bool = False,
) -> StoredRun:
    path = start_run(
        Lab(lab),
        _protocol(protocol, lab),
        kind,
        sim=sim,
        out=Path(out) if out else None,
        note=note,
        tags=(tags,) if isinstance(tags, str) else tuple(tags),
        keep_every=keep_every,
        live=live,
    )
    return open_run(path)


def _protocol(protocol: Protocol | File, lab: File = ".") -> Protocol:
    return protocol if isinstance(protocol, Protocol) else load_protocol(protocol, lab)


def _opened(run: StoredRun | File) -> StoredRun:
    return run if isinstance(run, StoredRun) else open_run(run)
