"""One run on a simulated bench, with the truth kept beside it. For tests and benchmarks."""

from experiments.acquisition.experiment import observer_for, run_experiment
from experiments.acquisition.step_recorder import StepRecorder
from experiments.storage.hdf5_reader import read_run
from experiments.storage.recorder import Recorder
from experiments.storage.run import Header
from rig.link.servo import Servo
from rig.sim.bench import SimulatedBench
from tests import oracle
from tests.chains import protocol_of

SHORT = protocol_of([0.55, 0.45, 0.6, 0.55], [130, 115, 100, 85], mount="fixed-left")


class Trial:
    def __init__(self, protocol, calibration, path, **bench):
        self.bench = SimulatedBench(protocol, curve=calibration.servo, **bench)
        self.protocol, self.calibration, self.path = protocol, calibration, path
        self.true_deg = []

    def run(self, kind="sweep", after_step=lambda index: None, resume=False):
        bench = self.bench
        header = Header(
            kind, self.protocol, self.calibration, True, bench.scene.markers, keep_every=0
        )

        def on_step(index, step):
            self.true_deg.append(bench.horn.psi_deg())
            after_step(index)

        observer = observer_for(header, bench.camera, bench.clock, None)
        with (
            Recorder.resume(self.path) if resume else Recorder.create(self.path, header) as recorder
        ):
            log = StepRecorder(recorder, on_step, on_event=lambda text: None)
            run_experiment(Servo(bench.port, bench.clock), observer, log)
        return read_run(self.path)

    def least_clearance_mm(self):
        """The nearest that bars have truly been, at any time until now."""
        times_s = [0.05 * tick for tick in range(int(self.bench.clock.monotonic() / 0.05) + 2)]
        poses_deg = {round(self.bench.horn.psi_deg(time_s), 1) for time_s in times_s}
        return min(oracle.clearance(self.bench.chain.joints_mm(deg)) for deg in poses_deg)
