"""Making runs."""

import math
from collections.abc import Iterable

from experiments.analysis.stored_run import StoredRun
from experiments.errors import ExperimentError
from experiments.planning.dry_run import DryRun
from experiments.schemas.protocol import Protocol
from rig.api._arguments import (
    File,
    check_choice,
    check_range,
    checked_keep_every,
    optional_path,
    optional_protocol,
    protocol_of,
    tags_of,
)
from rig.api._stored_runs import opened, path_of
from rig.lab import Lab
from rig.workflows import running, tracking
from vision.tracking.sighting import Markers


def dry_run(protocol: Protocol | File, *, lab: File = ".", sim: bool = False) -> DryRun:
    """Check a sweep for lock, contact and the servo's range, and list its steps. Nothing moves.

    The arguments are those of `sweep`.

    Raises:
        ExperimentError: The sweep cannot run.

    Example:
        >>> plan = rig.dry_run("flower.yaml")
        >>> print(plan.duration_s, plan.table_mm, plan.steps)
    """
    return running.check_in_lab(Lab(lab), protocol_of(protocol, lab), sim)


def sweep(
    protocol: Protocol | File,
    out: File | None = None,
    *,
    lab: File = ".",
    sim: bool = False,
    stroke: bool = False,
    manual: bool = False,
    idle_s: float = 60,
    note: str = "",
    tags: Iterable[str] = (),
    keep_every: int = 1,
    live: bool = False,
) -> StoredRun:
    """Run a protocol: for each angle, move, wait for stillness, track and store.

    If it is interrupted, the servo stops and the steps so far are kept for `resume`.

    Args:
        protocol: A protocol, its file, or the name of an example such as "flower.yaml".
        out: The run file to make, which must not exist. By default, a new one in the lab's `runs`.
        lab: The folder with rig.yaml and the calibration.
        sim: Use the simulated bench, which calibrates itself the first time.
        stroke: Move from the first angle to the last without stopping, and store every frame.
        manual: You move the chain, by hand or with the knob; each new resting angle is stored.
        idle_s: End a manual run after this long with no new angle. An interrupt also ends it.
        note: A note to keep in the run.
        tags: Tags by which `list_runs` finds the run.
        keep_every: Keep the picture of every Nth step; 0 keeps none.
        live: Serve a page that shows the camera, and print its address.

    Raises:
        ExperimentError: The sweep cannot run, or the servo or the chain failed.
        VisionError: The camera failed.

    Example:
        >>> run = rig.sweep("arc.yaml", "runs/arc.h5", sim=True, tags=["notebook"])
        >>> print(run.steps[["psi_commanded_deg", "psi_measured_deg"]])
    """
    if manual and stroke:
        raise ExperimentError("A manual run has no stroke. Ask for one or the other.")
    check_range("idle_s", idle_s, 1, math.inf)
    path = running.start_run(
        Lab(lab),
        protocol_of(protocol, lab),
        "manual" if manual else "stroke" if stroke else "sweep",
        sim=sim,
        out=optional_path(out),
        note=note,
        tags=tags_of(tags),
        keep_every=checked_keep_every(keep_every),
        live=live,
        idle_s=idle_s,
    )
    return opened(path)


def intersect(
    protocol: Protocol | File,
    out: File | None = None,
    *,
    lab: File = ".",
    sim: bool = False,
    note: str = "",
    tags: Iterable[str] = (),
    keep_every: int = 1,
    live: bool = False,
) -> StoredRun:
    """Deploy a chain toward closure, and stop short of contact. `compare` then gives Ψ*.

    The arguments and the errors are those of `sweep`.

    Example:
        >>> run = rig.intersect("ring-70-5.yaml", sim=True)
        >>> print(rig.compare(run).psi_star.measured_deg)
    """
    path = running.start_run(
        Lab(lab),
        protocol_of(protocol, lab),
        "intersect",
        sim=sim,
        out=optional_path(out),
        note=note,
        tags=tags_of(tags),
        keep_every=checked_keep_every(keep_every),
        live=live,
    )
    return opened(path)


def track(
    footage: StoredRun | File,
    protocol: Protocol | File | None = None,
    out: File | None = None,
    *,
    lab: File = ".",
    markers: Markers | None = None,
    note: str = "",
    tags: Iterable[str] = (),
    keep_every: int = 1,
) -> StoredRun:
    """Make a run from pictures that were taken earlier, with the lab's present calibration.

    What was skipped or doubtful is printed, and kept among the run's events. The other arguments
    are those of `sweep`.

    Args:
        footage: A video, a folder of photos, or a run whose pictures are to be tracked again.
        protocol: The chain in the footage. A run brings its own, and its note and tags.
        markers: "dots" or "aruco". By default, as in the run or else in rig.yaml.

    Example:
        >>> again = rig.track("runs/arc.h5", out="runs/arc-again.h5")
        >>> filmed = rig.track("film.mp4", "flower.yaml", keep_every=10)
    """
    check_choice("markers", markers, "dots", "aruco", None)
    path = tracking.track(
        Lab(lab),
        path_of(footage),
        optional_protocol(protocol, lab),
        markers=markers,
        out=optional_path(out),
        note=note,
        tags=tags_of(tags),
        keep_every=checked_keep_every(keep_every),
    )
    return opened(path)


def resume(
    run: StoredRun | File,
    out: File | None = None,
    *,
    lab: File = ".",
    keep_every: int | None = None,
    live: bool = False,
) -> StoredRun:
    """Take the steps that a sweep still lacks, on the real or simulated bench on which it began.

    The other arguments and the errors are those of `sweep`.

    Args:
        run: The run, its file or its journal. One that is complete is left as it is.
        out: Take the remaining steps as this new run, as you must if the camera has moved.
        keep_every: Keep the picture of every Nth step. By default, as the run did.

    Example:
        >>> run = rig.resume("runs/arc.h5")
    """
    every = None if keep_every is None else checked_keep_every(keep_every)
    path = running.resume_run(
        Lab(lab), path_of(run), live=live, keep_every=every, out=optional_path(out)
    )
    return opened(path)


def recover(run: File) -> StoredRun:
    """Make a run's file from the journal that a killed process left.

    Args:
        run: The run's name, or its journal. A run that has its file is left as it is.

    Example:
        >>> print(rig.recover("runs/arc.h5").status)
    """
    return StoredRun(path_of(run), running.recover_run(path_of(run)))
