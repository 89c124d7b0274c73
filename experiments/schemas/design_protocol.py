"""A design as a protocol, with the figures that say how good it is."""

import math
from typing import Any

import numpy as np

from experiments.schemas.protocol import Protocol
from model.design.checks import fault, footprint_mm
from model.design.choice import bare_mm, is_covered
from model.design.request import Design, Request
from model.design.tolerance import as_built, size_mm
from model.targets import Curve, resample

# Above these errors, in percent, the miss is plain to the eye.
_POOR_ERROR = {"morph": 1.0, "write": 3.0}
_RISKY_SHARE = 0.05
_SIZE_MISS = 0.02
_CRITICAL_PINS = 5
_TARGET_POINTS = 2000  # a finer target is thinned to this, so that its protocol loads at once


def request_for(
    curve: Curve, psi_range_deg: tuple[float, float] | None = None, **limits: Any
) -> Request:
    """The request for a target, with the servo's range as users give it."""
    if psi_range_deg:
        limits["psi_range"] = tuple(map(math.radians, psi_range_deg))
    return Request(curve.points, curve.closed, **limits)


def summarise(design: Design, request: Request) -> dict[str, Any]:
    """The design's figures, as plain values."""
    built = as_built(design, request)
    expected = built.error_percent
    return {
        "task": design.task,
        "units": len(design.alpha),
        "error_percent": round(design.error_percent, 4),
        "size_mm": round(size_mm(design, request), 1),
        "footprint_mm": [round(length) for length in footprint_mm(design, request)],
        "tolerance_mm": request.tolerance_mm,
        "expected_error_percent": None if expected is None else round(expected, 3),
        "jam_share": built.jam_share,
        "critical_pins": [
            {"unit": int(j) + 1, "share": round(float(built.pin_share[j]), 3)}
            for j in np.argsort(-built.pin_share)[:_CRITICAL_PINS]
        ],
        "warnings": _warnings(design, request, built.jam_share),
    }


def _warnings(design: Design, request: Request, jam_share: float) -> list[str]:
    warnings = []
    if design.error_percent > _POOR_ERROR[design.task]:
        warnings.append(
            f"The target is not met: the best design is off by {design.error_percent:.1f} % of "
            "its size. Try other --units, more --starts, wider limits or a smoother target."
        )
    if not is_covered(design, request):
        warnings.append(
            f"The target is not met: part of it is {bare_mm(design, request):.0f} mm from the "
            "nearest pin. Try more --units. A real chain cannot cross itself."
        )
    size = size_mm(design, request)
    if request.size_mm and abs(size / request.size_mm - 1) > _SIZE_MISS:
        warnings.append(f"The figure is {size:.0f} mm across, not as asked. Try other --units.")
    if reason := fault(design, request):
        warnings.append(f"This chain cannot run its sweep: {reason}. Use the default --method.")
    elif jam_share > _RISKY_SHARE:
        warnings.append(
            f"With pins set to ±{request.tolerance_mm:g} mm, {jam_share:.0%} of builds would lock "
            f"or touch. Try {'--robust, ' * (not request.robust)}a wider --margin, longer bars or "
            "fewer --units."
        )
    return warnings


def to_protocol(design: Design, request: Request, name: str, record: dict[str, Any]) -> Protocol:
    """The protocol that runs `design`, with `record` to say where it came from."""
    target_mm = design.target_mm
    if len(target_mm) > _TARGET_POINTS:
        target_mm = resample(target_mm, _TARGET_POINTS)
    return Protocol.model_validate(
        {
            "name": name,
            "linkage": {
                "bar_length_mm": request.bar_length_mm,
                "bar_width_mm": request.bar_width_mm,
                "alpha": design.alpha.round(8).tolist(),
                "mount": request.mount,
            },
            "sweep": {"psi_deg": np.degrees(design.psi).round(6).tolist()},
            "target": {"task": design.task, "points_mm": target_mm.round(3).tolist()},
            "design": record,
        }
    )
