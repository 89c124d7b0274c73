"""Both designers side by side, scored by the independent assembler.

    python -m benchmarks.design [morph] [write] [alphabet] [grid]

Prints Markdown rows. The targets come from the folder that RIG_REFERENCE_DATA names. Run it on an
idle machine.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.memory import peak_mb
from experiments.schemas.protocol import load_protocol
from model.design.request import Design
from model.design.search import find_design
from model.executors import open_executor
from model.paper import search
from model.paper.write import UNIT_GRID
from model.targets.alphabet import LETTERS
from tests import chains
from tests.model.design import scoring

MORPHS = {"star": 55, "flower": 30, "sine": 16, "spiral": 20}
WRITES = ("letter_j", "circle", "letter_D", "letter_e", "letter_S")
PAPER_UNITS = 30


def source(name):
    if name in LETTERS:
        return name
    return str(Path(os.environ["RIG_REFERENCE_DATA"], "targets", f"{name}.csv"))


def ask(name, **options):
    return chains.ask(source(name), **options)


def score(design, request, seconds):
    """The cells N, error, buildable and time."""
    if design.task == "morph":
        error, covered = scoring.morph_error(design, request)
    else:
        error, covered = scoring.write_error(design, request), True
    buildable = "yes" if scoring.buildable(design, request, poses=12) else "no"
    return len(design.alpha), f"{error:.3f}" + ", part bare" * (not covered), buildable, seconds


def timed(designer, request, repeats=1):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        design = designer(request)
        seconds.append(time.perf_counter() - start)
    return design, request, f"{statistics.median(seconds):.2f}"


def whole_command(name, allow_contact):
    """`rig write`, from the start of Python to the saved protocol and picture."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "design.yaml")
        command = [sys.executable, "-m", "rig", "write", source(name), "-o", out]
        start = time.perf_counter()
        subprocess.run(
            command + ["--allow-contact"] * allow_contact, check=True, capture_output=True
        )
        seconds = time.perf_counter() - start
        saved = load_protocol(out)
    alpha, target_mm = np.array(saved.linkage.alpha), np.array(saved.target.points_mm)
    design = Design("write", alpha, np.radians(saved.sweep.psi_deg), target_mm, np.nan)
    return design, ask(name), f"{seconds:.1f}"


def papers_write(name):
    return score(*timed(search.write, ask(name, units=PAPER_UNITS, starts=1)))[1:]


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def writes(names, contacts):
    with open_executor() as pool:
        baseline = list(pool.map(papers_write, names))
    for allow_contact in contacts:
        for name, paper in zip(names, baseline, strict=True):
            label = name + ", contact allowed" * allow_contact
            row(label, *score(*whole_command(name, allow_contact)), *paper)


def grid():
    start, request = time.perf_counter(), ask("letter_D")
    designs = [find_design("write", ask("letter_D", units=units, starts=15)) for units in UNIT_GRID]
    best = min(designs, key=lambda design: design.error_percent)
    seconds = f"{time.perf_counter() - start:.0f}"
    row("285 starts on one core", f"{peak_mb():.0f} MB", *score(best, request, seconds))


def main(sections):
    if "morph" in sections:
        for name, units in MORPHS.items():
            request = ask(name, units=units, allow_contact=name == "star")
            ours, paper = (
                timed(partial(find_design, "morph"), request, 5),
                timed(search.morph, request),
            )
            row(name, *score(*ours), *score(*paper)[1:])
    if "write" in sections:
        writes(WRITES, (False, True))
    if "alphabet" in sections:
        writes(list(LETTERS), (False,))
    if "grid" in sections:
        grid()


if __name__ == "__main__":
    main(sys.argv[1:] or ["morph", "write", "alphabet", "grid"])
