"""Writing the entries of a journal as one plain HDF5 file, a step at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from experiments.storage.hdf5_files import copy_additions, open_to_read
from experiments.storage.journal_entries import FORMAT, Amendment, Ending, Entry, Opening, Trace
from experiments.storage.run import Event, Step, storable
from model.chain.joint_ids import joint_names

SIGNATURE = "rig run"
_TEXT = h5py.string_dtype()
_LABELS = ("entry/title", "entry/notes", "entry/tags")


def write_run(
    entries: Callable[[], Iterator[Entry]], path: Path, earlier: Path | None = None
) -> None:
    """Write the file. `entries` is read twice: to count the steps, then to copy them.

    From an `earlier` file of the run it takes the title, notes and tags, and all that was added.
    """
    steps, lines = _count(entries())
    events, step, line = [], 0, 0
    with _new_file(path) as file:
        for entry in entries():
            if isinstance(entry, Opening):
                datasets = _lay_out(file, entry, steps)
                trace = file["entry"].create_dataset("device_trace", (lines,), _TEXT)
            elif isinstance(entry, Step):
                _write_step(datasets, step, entry)
                step += 1
            elif isinstance(entry, Trace):
                trace[line : line + len(entry.lines)] = np.array(entry.lines, _TEXT)
                line += len(entry.lines)
            elif isinstance(entry, Event):
                events.append(entry)
            elif isinstance(entry, Amendment):
                file["entry"].attrs["keep_every"] = entry.keep_every
        file["entry"].attrs["status"] = entry.status if isinstance(entry, Ending) else "interrupted"
        log = _group(file["entry"], "events", "NXcollection")
        log["step"] = np.array([event.step for event in events], np.int64)
        log["time"] = np.array([event.time for event in events], _TEXT)
        log["text"] = np.array([storable(event.text) for event in events], _TEXT)
        if earlier:
            with open_to_read(earlier) as old:
                for label in filter(old.__contains__, _LABELS):
                    del file[label]
                copy_additions(old, file)


def _count(entries: Iterator[Entry]) -> tuple[int, int]:
    """Return the numbers of steps, and of lines in the trace."""
    steps = lines = 0
    for entry in entries:
        steps += isinstance(entry, Step)
        lines += len(entry.lines) if isinstance(entry, Trace) else 0
    return steps, lines


@contextmanager
def _new_file(path: Path) -> Iterator[h5py.File]:
    """Through a Python file, a full disk is an OSError and no viewer's lock is in the way."""
    try:
        with path.open("w+b") as raw, h5py.File(raw, "w") as file:
            yield file
    except SystemError as error:
        # h5py goes on writing with the OSError pending, which Python 3.13 reports in this way.
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        raise cause or error from None


def _group(parent: h5py.Group, name: str, nexus_class: str, **attributes: object) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs.update(NX_class=nexus_class, **attributes)
    return group


def _lay_out(file: h5py.File, opening: Opening, steps: int) -> dict[str, h5py.Dataset]:
    header = opening.header
    file.attrs.update(file_type=SIGNATURE, format=FORMAT, default="entry")
    entry = _group(file, "entry", "NXentry", default="steps")
    entry.attrs.update(kind=header.kind, simulated=header.simulated, markers=header.markers)
    entry.attrs["keep_every"] = header.keep_every
    entry["title"], entry["start_time"] = storable(header.protocol.name), opening.started
    entry["entry_identifier_uuid"] = opening.identity
    entry["notes"] = storable(header.notes)
    entry["tags"] = np.array([storable(tag) for tag in header.tags], _TEXT)
    entry["protocol"] = header.protocol.model_dump_json()
    entry["calibration"] = header.calibration.model_dump_json()
    _group(entry, "versions", "NXcollection", **opening.versions)

    plot = _group(entry, "steps", "NXdata", signal="psi_measured_deg", axes="step")
    plot.attrs["auxiliary_signals"] = ["psi_commanded_deg"]
    plot["step"] = np.arange(steps)
    joints = _group(entry, "joints", "NXcollection")
    names = joint_names(len(header.protocol.linkage.alpha))
    joints["name"] = np.array(names, _TEXT)
    datasets = {
        "problem": plot.create_dataset("problem", (steps,), _TEXT),
        "has_frame": plot.create_dataset("has_frame", (steps,), bool),
        "frames": entry.create_dataset("frames", (steps,), h5py.vlen_dtype(np.uint8)),
    }
    for group, name, shape, units in (
        (plot, "time_s", (), "s"),
        (plot, "psi_commanded_deg", (), "deg"),
        (plot, "psi_measured_deg", (), "deg"),
        (plot, "pulse_us", (), "us"),
        (joints, "joints_mm", (len(names), 2), "mm"),
        (joints, "joints_px", (len(names), 2), "pixel"),
        (joints, "sd_mm", (len(names),), "mm"),
    ):
        datasets[name] = group.create_dataset(name, (steps, *shape), np.float64)
        datasets[name].attrs["units"] = units
    return datasets


def _write_step(datasets: dict[str, h5py.Dataset], index: int, step: Step) -> None:
    picture = {"frames": np.frombuffer(step.frame, np.uint8), "has_frame": bool(step.frame)}
    values = vars(step) | vars(step.sighting) | picture
    values["problem"] = storable(step.sighting.problem)
    for name, dataset in datasets.items():
        dataset[index] = values[name]
