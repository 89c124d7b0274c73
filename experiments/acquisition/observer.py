"""Looking at the chain: one frame, or frames until it has come to rest."""

import math
from dataclasses import dataclass, replace

import numpy as np

from experiments.acquisition.devices import Camera, LiveFrame, Monitor, TimedCamera, obey_stop
from experiments.acquisition.guard import HiddenChain
from experiments.schemas.calibration import Calibration
from experiments.schemas.protocol import Linkage
from model.chain.kinematics import joints, lock_angle
from model.chain.measuring import aligned
from model.chain.seen_angle import measure_psi
from vision.images import Image
from vision.sources.clock import Clock
from vision.tracking.sighting import Markers, Sighting
from vision.tracking.tags import read_tags
from vision.tracking.tracker import ChainHint, Tracker, discover_chain, whole

_BETWEEN_LOOKS_S = 0.15
_PATIENCE_S = 5.0
_STILL_MM = 0.3
# A printed dot's edge is blurred, so the usual 8 mm are learnt as 6.1 to 8.1.
_LARGEST_USUAL_DOT_MM, _DOT_SHORTFALL_MM = 8.5, 2.0


@dataclass(frozen=True)
class Observation:
    """A frame, its joints, and the Ψ they show (NaN if they show none)."""

    image: Image
    sighting: Sighting
    psi_deg: float
    time_s: float
    still: bool = False
    """Whether the frame before showed the same pose."""


def measure_psi_deg(sighting: Sighting) -> float:
    """Return the angle A0–P1–B0 from this frame alone, or NaN if it does not show that."""
    if not sighting.seen.any():
        return math.nan
    noise_mm = float(np.median(sighting.sd_mm[sighting.seen]))
    return math.degrees(measure_psi(sighting.joints_mm, noise_mm))


def tracker_for(calibration: Calibration, markers: Markers, chain: Linkage | Image) -> Tracker:
    """Return the tracker of a design, or of whichever chain a picture shows."""
    projection, palette = calibration.projection(), calibration.markers
    if isinstance(chain, Linkage):
        hint = ChainHint(np.array(chain.alpha), chain.bar_length_mm)
    else:
        hint = discover_chain(chain, projection, markers, palette)
    return Tracker(projection, hint, markers, palette)


def marker_size_mm(
    observer: "Observer", calibration: Calibration, markers: Markers
) -> float | None:
    """Return the side of the tags in view, or the most that dots larger than usual may measure."""
    if markers == "dots":
        learnt_mm = calibration.markers.dot_mm if calibration.markers else 0.0
        return learnt_mm + _DOT_SHORTFALL_MM if learnt_mm > _LARGEST_USUAL_DOT_MM else None
    deadline_s = observer.clock.monotonic() + _PATIENCE_S
    while observer.clock.monotonic() < deadline_s:
        image = observer.camera.grab()
        if tags := read_tags(image, whole(image), thorough=True, known=[]):
            corners_mm = calibration.projection().to_mm(np.array([tag.corners_px for tag in tags]))
            sides_mm = np.linalg.norm(corners_mm - np.roll(corners_mm, 1, axis=1), axis=2)
            return float(np.nanmedian(sides_mm))
    raise HiddenChain.of("The camera sees no tag.")


def same_pose(one: Sighting, other: Sighting) -> bool:
    """Return whether the joints that both frames show have stayed where they were."""
    both = one.seen & other.seen
    if not both.any():
        return False
    shift_mm = np.linalg.norm(one.joints_mm - other.joints_mm, axis=1)[both]
    noise_mm = np.hypot(one.sd_mm, other.sd_mm)[both]
    # The tip moves most, so a few joints count; a single flickering one does not.
    return bool(np.quantile(shift_mm / np.maximum(3 * noise_mm, _STILL_MM), 0.9) < 1)


def live_frame_of(image: Image, sighting: Sighting, design: Linkage | None) -> LiveFrame:
    """Return what a watcher is told of a frame: with a design, also how far the chain is off."""
    psi_deg, error_mm = measure_psi_deg(sighting), None
    if design and lock_angle(design.alpha) < (psi := math.radians(psi_deg)) <= math.pi:
        model_mm = aligned(joints(design.alpha, psi, design.bar_length_mm), sighting.joints_mm)
        error_mm = math.sqrt(2 * np.nanmean((model_mm.numpy() - sighting.joints_mm) ** 2))
    known_deg = None if math.isnan(psi_deg) else psi_deg
    return LiveFrame(image, sighting, known_deg, error_mm, sighting.problem)


@dataclass(frozen=True)
class Observer:
    """A camera with its tracker, and perhaps somebody watching."""

    camera: Camera
    tracker: Tracker
    clock: Clock
    monitor: Monitor | None = None
    design: Linkage | None = None
    """If given, the watcher is told how far the chain is from it."""

    def look(self) -> Observation:
        """Take a fresh frame and track it."""
        obey_stop(self.monitor)
        image = self.camera.grab()
        return self._observe(image, self.clock.monotonic())

    def look_next(self) -> Observation:
        """Track the next frame of a moving chain. Its time is that of its exposure."""
        obey_stop(self.monitor)
        if isinstance(self.camera, TimedCamera):
            frame = self.camera.next_timed()
            return self._observe(frame.image, frame.exposed_s)
        asked_s, image = self.clock.monotonic(), self.camera.grab()
        return self._observe(image, (asked_s + self.clock.monotonic()) / 2)

    def wait_until_still(self, settle_s: float = 0.3) -> Observation:
        """Wait `settle_s`, then look until two frames agree, or give up with `still` false."""
        self.clock.sleep(settle_s)
        latest = self.look()
        deadline_s = latest.time_s + _PATIENCE_S
        while latest.time_s < deadline_s:
            self.clock.sleep(_BETWEEN_LOOKS_S)
            before, latest = latest, self.look()
            if same_pose(before.sighting, latest.sighting):
                return replace(latest, still=True)
        return latest

    def _observe(self, image: Image, time_s: float) -> Observation:
        sighting = self.tracker.track(image)
        if self.monitor:
            self.monitor.show(live_frame_of(image, sighting, self.design))
        return Observation(image, sighting, measure_psi_deg(sighting), time_s)
