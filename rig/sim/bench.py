"""The simulated devices put together, with a pair of hands to do the user's part."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from experiments.errors import DeviceError
from experiments.schemas.protocol import Linkage, Protocol
from experiments.schemas.servo_curve import ServoCurve
from model.loaded.history import turning_points
from rig.link.wire import FACTORY_LIMITS
from rig.sim.capture import SimulatedCapture
from rig.sim.chain import BuildFaults, BuiltChain
from rig.sim.clock import VirtualClock
from rig.sim.nano import Nano, SimulatedNano
from rig.sim.port import SimulatedPort
from rig.sim.render import Renderer
from rig.sim.scene import Pose, Scene
from rig.sim.servo import ServoTraits, SimulatedServo
from vision.geometry.board import Board
from vision.images import Image
from vision.sources.webcam import Webcam

# Short and straight, it meets nothing, so the servo can be calibrated over all its travel.
_PLAIN_CHAIN = Linkage(bar_length_mm=100, bar_width_mm=8, alpha=(0.5,) * 4)
_PLAIN_ANGLES_DEG = (120.0, 170.0, 15.0)
_EDGE_MM = 20.0
_BOARD_HELD_S = 0.7
_HAND_MOVE_S, _HAND_REST_S = 1.0, 3.0
_PATH_TICK_S, _LEAST_TURN_BACK_DEG = 0.02, 0.01
_HAND_SD_MM = 0.1  # of a trimming move


class SimulatedBench:
    """Experiments get only `camera`, `port` and `clock`. `chain` and `horn` hold the truth.

    `curve` is an earlier servo calibration, whose limits a real Nano would still have in EEPROM.
    The moves that a trimmed protocol lists have been made, as exactly as a hand can.
    """

    def __init__(
        self,
        protocol: Protocol | None = None,
        *,
        curve: ServoCurve | None = None,
        scene: Scene | None = None,
        faults: BuildFaults | None = None,
        traits: ServoTraits | None = None,
        nano: Nano | None = None,
        seed: int = 0,
    ) -> None:
        self.scene = scene or Scene()
        self._limits = FACTORY_LIMITS
        if curve:
            min_us, max_us = curve.pulse_range_us
            self._limits = replace(FACTORY_LIMITS, min_us=min_us, max_us=max_us)

        angles_deg = protocol.sweep.psi_deg if protocol else _PLAIN_ANGLES_DEG
        self._start_deg = max(angles_deg) if protocol else angles_deg[0]
        if curve:
            low_deg, high_deg = curve.psi_range_deg
            self._start_deg = min(max(self._start_deg, low_deg + 1), high_deg - 1)
        angle_deg = (traits or ServoTraits()).angle_deg
        last_us = min(range(500, 2501), key=lambda us: abs(angle_deg(us) - self._start_deg))
        self.nano = nano or SimulatedNano(VirtualClock(), self._limits, last_us)
        self.clock = self.nano.clock
        self.port = SimulatedPort(self.nano)
        self.horn = SimulatedServo(self.nano, traits, self._start_deg)
        self._psi_at: Callable[[float], float] = self.horn.psi_deg
        linkage = protocol.linkage if protocol else _PLAIN_CHAIN
        if protocol and protocol.trim:  # measuring a material does not change what the chain is
            linkage = linkage.model_copy(update={"material": protocol.design_material})
        self.chain = BuiltChain(linkage, faults or BuildFaults(), seed)
        for count, move in enumerate(protocol.trim.moves if protocol and protocol.trim else ()):
            slip_mm = np.random.default_rng([seed, count, move.unit]).normal(0, _HAND_SD_MM)
            self.chain.slide_pin(move.unit, move.delta_mm + slip_mm)
        top_deg = max(*angles_deg, angles_deg[0] + (protocol.sweep.run_up_deg if protocol else 0))
        self.place_chain(np.linspace(min(angles_deg), top_deg, 25).tolist())
        self._followed_s = self.clock.monotonic()
        self.chain.joints_mm(self._start_deg)

        self._renderer = Renderer(self.scene)
        self.show_chain()
        self.capture = SimulatedCapture(
            self.clock,
            lambda time_s: self._picture_at(time_s),
            size=self.scene.image_size,
            pose_at=lambda time_s: round(self._psi_at(time_s), 2),
        )

    @cached_property
    def camera(self) -> Webcam:
        """The real webcam driver, on the simulated capture."""
        return Webcam(self.capture.connect, self.clock, size=self.scene.image_size)

    @property
    def marker_height_mm(self) -> float:
        """What the user would read off a ruler."""
        return self.scene.marker_height_mm

    def joints_mm(self, time_s: float) -> NDArray[np.float64]:
        """Return the true joints (J, 2) at a time, which for a loaded chain never runs back."""
        if self.chain.linkage.material:
            # Its pose depends on every turn back, whether or not a picture was taken of it.
            time_s = max(time_s, self._followed_s)
            times_s = np.append(np.arange(self._followed_s, time_s, _PATH_TICK_S), time_s)
            path_deg = np.array([self._psi_at(tick_s) for tick_s in times_s])
            for psi_deg in path_deg[turning_points(path_deg, _LEAST_TURN_BACK_DEG)]:
                self.chain.joints_mm(psi_deg)
            self._followed_s = time_s
        return self.chain.joints_mm(self._psi_at(time_s))

    def show_chain(self) -> None:
        """Take the board away."""

        def picture_at(time_s: float) -> Image:
            joints_mm = self.joints_mm(time_s)
            return self._renderer.chain(joints_mm, self.chain.linkage.bar_width_mm)

        self._picture_at = picture_at

    def lay_board(self, board: Board) -> None:
        """Lay the board flat on the table."""
        self._picture_at = lambda time_s: self._renderer.board(board)

    def wave_board(self, board: Board) -> None:
        """Hold the board, tilted, in each part of the picture in turn."""
        poses, start_s = self._board_poses(board), self.clock.monotonic()

        def picture_at(time_s: float) -> Image:
            turn = int(max(time_s - start_s, 0) / _BOARD_HELD_S)
            return self._renderer.board(board, poses[turn % len(poses)])

        self._picture_at = picture_at

    def turn_knob(self) -> None:
        """Bring the chain to a safe, half-open angle with the knob."""
        self.horn.turn_knob(min(self._start_deg, _PLAIN_ANGLES_DEG[0]), self._limits)

    def deploy_by_hand(self, angles_deg: Sequence[float]) -> None:
        """From now on, pull the chain to each angle in turn and let it rest there."""
        starts_s = self.clock.monotonic() + (_HAND_MOVE_S + _HAND_REST_S) * np.arange(
            len(angles_deg)
        )
        times_s = np.column_stack([starts_s, starts_s + _HAND_REST_S]).ravel()
        self._psi_at = lambda time_s: float(np.interp(time_s, times_s, np.repeat(angles_deg, 2)))

    def place_chain(self, angles_deg: Sequence[float]) -> None:
        """Fix the base where the chain stays in view at these angles."""
        left, bottom, right, top = self.scene.visible_mm
        size_mm = complex(right - left - 2 * _EDGE_MM, top - bottom - 2 * _EDGE_MM)
        if not self.chain.place(angles_deg, complex(left + right, bottom + top) / 2, size_mm):
            raise DeviceError(
                f"This sweep does not fit the simulated camera's view of {size_mm.real:.0f} × "
                f"{size_mm.imag:.0f} mm. Use shorter bars or fewer units."
            )

    def _board_poses(self, board: Board) -> list[Pose]:
        width, height = self.scene.image_size
        distance_mm = self.scene.camera_matrix[0, 0] * board.size_mm[0] / (0.36 * width)
        places = [*product((0.2, 0.5, 0.8), (0.25, 0.5, 0.75)), *product((0.17, 0.83), (0.2, 0.8))]
        poses = []
        for index, (x, y) in enumerate([*places, (0.4, 0.45), (0.6, 0.55)]):
            lean = 2.4 * index  # the golden angle, so that no two tilts are alike
            angles_deg = 30 * np.cos(lean), 30 * np.sin(lean), 12 * np.sin(3 * lean)
            poses.append(
                self.scene.held(board.size_mm, (x * width, y * height), distance_mm, angles_deg)
            )
        return poses
