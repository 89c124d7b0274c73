"""Time per step and peak memory of a long sweep on the simulated bench, and its report's size.

Run from the checkout, once for each length: python -m benchmarks.long_run STEPS [watched]

With `watched`, one client of the live page asks for frames as the page does, and another stalls.
"""

import os
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import numpy as np

from benchmarks.memory import peak_mb
from experiments.acquisition.experiment import observer_for, run_experiment
from experiments.acquisition.step_recorder import StepRecorder
from experiments.files.run_paths import journal_path
from experiments.report import write_report
from experiments.schemas.calibration import Calibration
from experiments.schemas.servo_curve import Branch, ServoCurve
from experiments.storage.recorder import Recorder
from experiments.storage.run import Header
from rig.link.servo import Servo
from rig.live.server import LiveView
from rig.sim.bench import SimulatedBench
from rig.sim.scene import Scene
from rig.sim.servo import ServoTraits
from tests.benches import projection_of
from tests.chains import protocol_of

SCENE = Scene(image_size=(960, 540), distance_mm=600)
ANGLES_DEG = [*range(130, 80, -2), *range(80, 130, 2)]


def true_calibration():
    pulses_us = tuple(range(1000, 2100, 100))
    branch = Branch(pulse_us=pulses_us, psi_deg=tuple(map(ServoTraits().angle_deg, pulses_us)))
    truth, servo = projection_of(SCENE), ServoCurve(deploying=branch, folding=branch)
    return Calibration(simulated=True, camera=truth.lens, table=truth.table, servo=servo)


def watch(view, stack):
    """Leave one request unread, and keep asking with another."""
    address = urlsplit(view.url)
    stalled = stack.enter_context(socket.create_connection((address.hostname, address.port)))
    stalled.sendall(f"GET /state HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode())
    done, direct = threading.Event(), build_opener(ProxyHandler({}))

    def ask():
        while not done.wait(0.1):
            direct.open(f"{view.url}state").read()

    thread = threading.Thread(target=ask)
    thread.start()
    stack.callback(thread.join)
    stack.callback(done.set)


def forget_history(bench):
    """The simulated Nano and servo remember every pulse, for the tests. Real ones cost nothing."""
    bench.horn.psi_deg()
    del bench.nano._changes[:-1], bench.horn._states[:-100]
    bench.horn._changes_seen = 1


def bare_append_ms(path, size):
    """The baseline: appending and syncing as many bytes, and nothing else."""
    start, data = time.perf_counter(), os.urandom(size)
    with path.open("wb", buffering=0) as file:
        for _ in range(200):
            file.write(data)
            os.fsync(file.fileno())
    return (time.perf_counter() - start) / 200 * 1000


def main(steps, watched, folder):
    path, times_s = folder / "long.h5", []
    protocol = protocol_of([0.56] * 5, ANGLES_DEG, 80, repeats=steps // len(ANGLES_DEG))
    header = Header("sweep", protocol, true_calibration(), simulated=True)
    bench = SimulatedBench(protocol, curve=header.calibration.servo, scene=SCENE)

    def on_step(*_):
        times_s.append(time.perf_counter())
        forget_history(bench)

    with ExitStack() as stack:
        view = stack.enter_context(LiveView()) if watched else None
        if view:
            watch(view, stack)
        recorder = stack.enter_context(Recorder.create(path, header))
        log = StepRecorder(recorder, on_step, print)
        observer = observer_for(header, bench.camera, bench.clock, view)
        run_experiment(Servo(bench.port, bench.clock), observer, log)
        step_bytes = journal_path(path).stat().st_size // steps
        sweep_mb = peak_mb()
    finish_s = time.perf_counter() - times_s[-1]
    tenths_ms = [np.median(part) * 1000 for part in np.array_split(np.diff(times_s), 10)]
    print(f"{steps} steps; median ms a step in each tenth:", *(f"{ms:.0f}" for ms in tenths_ms))
    print(f"peak memory: {sweep_mb:.0f} MB in the sweep, {peak_mb():.0f} MB with the final write")
    print(f"final write: {finish_s:.1f} s for {path.stat().st_size / 1e6:.0f} MB")
    print(f"a bare synced append: {bare_append_ms(folder / 'bare', step_bytes):.1f} ms")
    start_s = time.perf_counter()
    write_report([path], folder / "long.html")
    page_mb = (folder / "long.html").stat().st_size / 1e6
    print(f"report: {page_mb:.1f} MB in {time.perf_counter() - start_s:.0f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(int(sys.argv[1]), "watched" in sys.argv, Path(scratch))
