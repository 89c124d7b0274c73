"""A frame, as the JSON that the live page draws."""

import base64
import math
from dataclasses import asdict
from typing import Any

import cv2

from experiments.acquisition.devices import LiveFrame
from model.chain.joint_ids import joint_names
from model.chain.kinematics import bar_joints
from vision.images import size_of
from vision.joint_ids import unit_count
from vision.tracking.sighting import Sighting

_JPEG_QUALITY = 80  # only people look at it, and coding it takes time from the sweep's cores


def describe(glimpse: LiveFrame) -> dict[str, Any]:
    """Return the frame with everything known about it, so that the two can never drift apart."""
    _, jpeg = cv2.imencode(".jpg", glimpse.image, [cv2.IMWRITE_JPEG_QUALITY, _JPEG_QUALITY])
    return {
        "image": "data:image/jpeg;base64," + base64.b64encode(jpeg.tobytes()).decode("ascii"),
        "size": size_of(glimpse.image),
        "psi_deg": _number(glimpse.psi_deg),
        "error_mm": _number(glimpse.error_mm),
        "message": glimpse.message or (glimpse.sighting.problem if glimpse.sighting else ""),
        "chain": _chain(glimpse.sighting) if glimpse.sighting else None,
    }


def _number(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _chain(sighting: Sighting) -> dict[str, Any]:
    seen, px = sighting.seen, sighting.joints_px.round(1)
    units = unit_count(len(seen))
    names = joint_names(units)[: len(seen)]
    bars = bar_joints(units).reshape(-1, 3).numpy()
    return {
        "joints": [{"name": name, "px": px[k].tolist()} for k, name in enumerate(names) if seen[k]],
        "missing": [name for k, name in enumerate(names) if not seen[k]],
        "rejected": [asdict(candidate) for candidate in sighting.rejected],
        "bars": [px[bar[seen[bar]]].tolist() for bar in bars if seen[bar].sum() > 1],
    }
