"""Killing `rig sweep --sim` at random moments, and checking what is left. POSIX only.

Each command runs in a process of its own, forked from one that has only imported the code.
"""

import json
import multiprocessing
import os
import random
import shutil
import signal
import sys
import time
from collections import Counter

from experiments.files.run_paths import journal_path
from experiments.schemas.protocol import save_protocol
from experiments.storage.hdf5_reader import read_frames, read_run
from rig.cli import main
from tests.chains import protocol_of
from tests.program import run_rig
from vision.images import decode

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["rig.workflows.running", "rig.sim.bench", "rig.cli"])

PROTOCOL = protocol_of([0.55, 0.45, 0.6], [130, 122, 114], return_sweep=True)
PLAN_DEG = [130, 122, 114, 122, 130]
_FINAL_WRITE_SHARE = 0.4
_AGAIN_SHARE = 0.3  # of the resumed sweeps are killed as well


def _run_command(args, output, log):
    sys.stdout = os.fdopen(output.fileno(), "w", encoding="utf-8")
    sys.stderr = log.open("w", encoding="utf-8")
    main(args)


class Stress:
    """Sweeps in a lab whose simulated bench is calibrated."""

    def __init__(self, folder, seed):
        self.folder, self.random = folder, random.Random(seed)
        self.path = folder / "killed" / "run.h5"
        self.protocol = folder / "killed.yaml"
        save_protocol(PROTOCOL, self.protocol)
        self._sweep(None)  # the first also starts the server that forks
        shutil.rmtree(self.path.parent)
        start_s = time.monotonic()
        times_s = [ack["at_s"] for ack in self._sweep(None)[0]]
        self.first_s, self.step_s = times_s[0] - start_s, times_s[2] - times_s[1]
        self.final_s = time.monotonic() - times_s[-1]

    def kill_sweeps(self, count):
        """Kill that many, see each through to its end, and count the kills by what they left."""
        found, sweeps = Counter(), 0
        while sweeps < count:
            shutil.rmtree(self.path.parent)
            kills = self._see_through()
            found.update(kills)
            sweeps += bool(kills)
        return found

    def _see_through(self):
        acknowledged, kills, stored, killed = {}, [], 0, True
        while killed:
            dooms = not kills or self.random.random() < _AGAIN_SHARE
            acks, killed = self._sweep(self._moment(len(PLAN_DEG) - stored) if dooms else None)
            assert [ack["step"] for ack in acks] == list(range(stored, stored + len(acks)))
            acknowledged |= {ack["step"]: ack["psi_measured_deg"] for ack in acks}
            if killed:
                kills.append(self._state(len(acknowledged) and max(acknowledged) + 1))
                stored = self._check_recovery(acknowledged)
        run = self._check(self.path, acknowledged)
        assert (run.status, len(run.time_s)) == ("complete", len(PLAN_DEG))
        return kills

    def _moment(self, steps_left):
        """After how many acknowledged steps to kill, and how many seconds later."""
        if steps_left and self.random.random() < _FINAL_WRITE_SHARE:
            return steps_left, self.random.uniform(0, self.final_s)
        after = self.random.randrange(max(steps_left, 1))
        return after, self.random.uniform(0, self.step_s if after else self.first_s)

    def _sweep(self, moment):
        """Begin or resume. Return the acknowledgements, and whether it was killed."""
        if self.path.exists() or journal_path(self.path).exists():
            options = ["--resume", self.path]
        else:
            options = ["--protocol", self.protocol, "--sim", "-o", self.path]
        args = [str(arg) for arg in ("--lab", self.folder, "sweep", "--json", *options)]
        log = self.folder / "stderr.txt"
        ours, theirs = FORKS.Pipe(duplex=False)
        child = FORKS.Process(target=_run_command, args=(args, theirs, log))
        child.start()
        theirs.close()
        with ours, open(ours.fileno(), encoding="utf-8", closefd=False) as output:
            lines = ({**json.loads(line), "at_s": time.monotonic()} for line in output)
            acks = []
            if moment:
                acks += [next(lines) for _ in range(moment[0])]
                time.sleep(moment[1])
                child.kill()
            acks += lines
        child.join()
        assert child.exitcode in (0, -signal.SIGKILL), log.read_text(encoding="utf-8")
        return acks, child.exitcode != 0

    def _state(self, steps):
        if not journal_path(self.path).exists():
            return "after the final write" if steps else "before the first write"
        return "in the final write" if steps == len(PLAN_DEG) else "during the steps"

    def _check_recovery(self, acknowledged):
        """Recover the run, or else a copy so that a bare journal is resumed. Return its steps."""
        path = self.path
        if not (path.exists() or journal_path(path).exists()):
            assert not acknowledged
            path.parent.mkdir(exist_ok=True)
            return 0
        if self.random.random() < 0.5:
            shutil.rmtree(self.folder / "copy", ignore_errors=True)
            path = shutil.copytree(path.parent, self.folder / "copy") / path.name
        run_rig("recover", path)
        run = self._check(path, acknowledged)
        assert run.status == "interrupted" or len(run.time_s) == len(PLAN_DEG)
        return len(run.time_s)

    def _check(self, path, acknowledged):
        run = read_run(path)
        steps = len(run.time_s)
        assert run.psi_commanded_deg.tolist() == PLAN_DEG[:steps]
        assert {step: run.psi_measured_deg[step] for step in acknowledged} == acknowledged
        # The backlash is 1°, so an angle approached from the wrong side would miss by more.
        assert abs(run.psi_measured_deg - run.psi_commanded_deg).max(initial=0) < 0.6
        assert all(decode(frame).size for frame in read_frames(path, range(steps)))
        assert not journal_path(path).exists()
        return run
