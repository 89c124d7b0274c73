"""A lab on the outside bench, where `rig` runs as a program of its own, with no `--sim`.

For tests marked `reference`, and for benchmarks. The bench runs in real time.
"""

import json
import shutil
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

from experiments.schemas.kit import load_kit
from experiments.schemas.protocol import save_protocol
from tests.program import run_rig

ROOT = Path(__file__).parents[1]
SKETCH = ROOT / "firmware/scissor_rig/scissor_rig.ino"


def use_bench(reference):
    """Make the outside bench's modules importable: `bench`, `loaded` and `rigid`."""
    if (folder := str(reference / "bench")) not in sys.path:
        sys.path.append(folder)


def loose(clearance_mm):
    """Printed bars with holes of this clearance. Call `use_bench` first."""
    from loaded import Material

    return Material(clearance_mm, 0.3, 14, stiffness_n_mm2=7.5e5, scatter=0.2, joint_n_mm=1)


def rough_options(reference, **changes):
    """The options of `outside_lab` for a rough first build of the outside bench's own kit."""
    from bench import ROUGH, rough

    material = load_kit(reference / "bench/kit.yaml").material.model_dump()
    return {"material": rough(material), **ROUGH, **changes}


def calibrate_camera(reference, folder):
    """Calibrate the lens and the table of the outside bench, and return the file."""
    footage, lab = reference / "footage", ("--lab", folder, "calibrate")
    run_rig(*lab, "camera", "--images", footage / "calibration")
    run_rig(*lab, "table", "--image", footage / "table.jpg", "--marker-height", 14)
    return folder / "calibration.yaml"


class OutsideLab:
    """A lab whose chain.yaml is on the bench. `bench` holds the truth."""

    def __init__(self, bench, folder):
        self.bench, self.folder = bench, folder

    def rig(self, command, ok=True, on_step=lambda step: None):
        """Run a command, calling `on_step` with each step that `--json` prints.

        Return its standard output and error. `ok=False` expects a refusal.
        """
        with (self.folder / "stderr.txt").open("w+", encoding="utf-8") as errors:
            program = subprocess.Popen(
                [sys.executable, "-m", "rig", *command.split()],
                cwd=self.folder,
                env=self.bench.environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                encoding="utf-8",
            )
            lines, self.program = [], program
            with program:
                for line in program.stdout:
                    lines.append(line)
                    if line.startswith('{"step":'):
                        on_step(json.loads(line))
            errors.seek(0)
            said = errors.read()
        assert "Traceback" not in said, said
        assert (program.returncode == 0) == ok, f"rig {command}\n{''.join(lines)}\n{said}"
        return "".join(lines), said

    @contextmanager
    def timing_pushes(self):
        """Give a list whose last item is the longest time for which the servo pushed by over 2°."""
        longest_s, done = [0.0], threading.Event()

        def watch():
            free_s = time.monotonic()
            while not done.wait(0.1):
                if self.bench.pushing_deg() <= 2:
                    free_s = time.monotonic()
                longest_s.append(max(longest_s[-1], time.monotonic() - free_s))

        watcher = threading.Thread(target=watch)
        watcher.start()
        try:
            yield longest_s
        finally:
            done.set()
            watcher.join()

    def when_pushing(self, actions):
        """Wait until the servo pushes by 3°, and then do these things in quick succession."""
        deadline_s = time.monotonic() + 90
        while actions and self.bench.pushing_deg() < 3 and time.monotonic() < deadline_s:
            time.sleep(0.05)
        for action in actions:
            action()
            time.sleep(0.35)

    def sweep(self, options=""):
        """Sweep chain.yaml, and return the commanded, logged and true Ψ of each step."""
        rows = []

        def note(step):
            rows.append((step["psi_commanded_deg"], step["psi_measured_deg"], self.bench.chain.psi))

        self.rig(f"sweep --protocol chain.yaml --json {options}", on_step=note)
        return rows


@contextmanager
def outside_lab(folder, calibration, protocol, view_deg, alpha=None, **bench):
    """Mount a protocol's chain, or one built to `alpha`. The options are those of `Bench`."""
    from bench import Bench

    linkage = protocol.linkage
    sizes_mm = linkage.bar_length_mm, linkage.bar_width_mm
    built = linkage.alpha if alpha is None else alpha
    folder.mkdir(exist_ok=True)
    shutil.copyfile(calibration, folder / "calibration.yaml")
    save_protocol(protocol, folder / "chain.yaml")
    with Bench(SKETCH, built, *sizes_mm, view_deg, **bench) as opened:
        (folder / "rig.yaml").write_text(f"port: {opened.port}\n", encoding="utf-8")
        yield OutsideLab(opened, folder)
