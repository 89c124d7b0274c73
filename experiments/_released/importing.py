"""The earlier way to track recorded frames."""

from collections.abc import Iterable, Iterator

from experiments.acquisition.importing import RecordedFrame, observe_frames
from experiments.acquisition.observer import Observation
from experiments.storage.run import Header


def track_frames(
    pictures: Iterable[RecordedFrame], header: Header
) -> Iterator[tuple[Observation, float]]:
    """Return each frame, tracked, with its commanded Ψ alone."""
    return ((seen, frame.psi_commanded_deg) for seen, frame in observe_frames(pictures, header))
