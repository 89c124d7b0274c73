"""A design as a protocol, with the figures that say how good it is."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from experiments.errors import ExperimentError
from experiments.planning.layout import key_pins, table_layout
from experiments.planning.loaded_sweep import check_loaded_sweep
from experiments.schemas.kit import STANDARD, Kit, StatedMaterial
from experiments.schemas.protocol import Protocol
from model.chain.kinematics import as_complex
from model.collision.obstacles import chain_obstacle
from model.design.builds import (
    CLEARANCE_SCATTER,
    FRICTION_SCATTER,
    UnderLoad,
    ideal_builds,
    under_load,
)
from model.design.checks import bare_mm, fault, fits_table, is_covered, misses_size, size_mm
from model.design.measures import similarity
from model.design.request import Design, KitDesign, KitModel, KitRequest, Request
from model.targets import Curve, resample

CAMERA_VIEW_MM = (1250.0, 680.0)
"""What a common 1080p webcam sees from a metre above the table, less a margin."""

_KIT_PIN_SD_MM = 0.12  # 0.2 / √3: the same hand as the ideal chain's bound of 0.2 mm
_USABLE_TORQUE = 2 / 3  # of the servo's stall torque
_COUPLED_ARM_MM = 19.0  # keeps the anchor clear of the servo's hub
# Above these errors, in percent, the miss is plain to the eye.
_POOR_ERROR = {"morph": 1.0, "write": 3.0}
_RISKY_SHARE = 0.05
_TARGET_POINTS = 2000  # a finer target is thinned to this, so that its protocol loads at once


def request_for(
    curve: Curve,
    psi_range_deg: tuple[float, float] | None = None,
    *,
    kit: Kit | None = None,
    markers: str = "dots",
    part: tuple[int, int] | None = None,
    pin_sd_mm: float | None = None,
    **limits: Any,
) -> Request:
    """The request for a target, with the servo's range as users give it.

    A limit that is None takes its default, which for the bars' width, the mount and the tolerance
    depends on whether there is a kit. For a `part` of the curve, `size_mm` is that of the whole.
    """
    limits = {name: value for name, value in limits.items() if value is not None}
    if part:
        if "size_mm" not in limits:
            raise ExperimentError(
                "The parts of a figure must be drawn to one scale. Give the whole figure's --size."
            )
        whole, curve = curve, curve.part(*part)
        limits["size_mm"] *= curve.size / whole.size
    if psi_range_deg:
        limits["psi_range"] = tuple(map(math.radians, psi_range_deg))
    if pin_sd_mm is not None:
        if "tolerance_mm" in limits:
            raise ExperimentError("--tolerance and --pin-sd say the same thing. Give only one.")
        limits["tolerance_mm"] = pin_sd_mm * (KitRequest if kit else Request).TOLERANCE_IN_SDS
    if kit is None:
        return Request(curve.points, curve.closed, **limits)
    limits.setdefault("bar_width_mm", kit.bar_width_mm)
    limits.setdefault("tolerance_mm", _KIT_PIN_SD_MM)
    model = _kit_model(kit, markers, limits.setdefault("mount", "fixed-left"))
    return KitRequest(curve.points, curve.closed, **limits, kit=model)


def _kit_model(kit: Kit, markers: str, mount: str) -> KitModel:
    return KitModel(
        material=kit.material.for_model(),
        sizes=kit.part_sizes(markers, mount),
        torque_n_m=_USABLE_TORQUE * kit.workshop.stall_torque_n_m,
        coupled_arm_mm=_COUPLED_ARM_MM,
        view_mm=CAMERA_VIEW_MM,
    )


def to_protocol(
    design: Design, request: Request, name: str, record: dict[str, Any], kit: Kit | None = None
) -> Protocol:
    """The protocol that runs `design`, with `record` to say where it came from."""
    turn = similarity(as_complex(request.points), as_complex(design.target_mm))[0]
    target_mm, table_mm = design.target_mm, request.table_mm
    if len(target_mm) > _TARGET_POINTS:
        target_mm = resample(target_mm, _TARGET_POINTS)
    linkage: dict[str, Any] = {
        "bar_length_mm": request.bar_length_mm,
        "bar_width_mm": request.bar_width_mm,
        "alpha": design.alpha.round(8).tolist(),
        "mount": request.mount,
    }
    sweep = {"psi_deg": np.degrees(design.psi).round(6).tolist()}
    if isinstance(design, KitDesign) and isinstance(request, KitRequest):
        stated = StatedMaterial.model_fields
        linkage["material"] = {key: getattr(request.kit.material, key) for key in stated}
        sweep["run_up_deg"] = round(math.degrees(design.run_up), 6)
        if not table_mm and fits_table(design.poses_mm, replace(request, table_mm=CAMERA_VIEW_MM)):
            table_mm = CAMERA_VIEW_MM
    target = {
        "task": design.task,
        "points_mm": target_mm.round(3).tolist(),
        "up_deg": round(math.degrees(float((1j * turn).angle())), 1),
        "table_mm": table_mm,
    }
    parts = {"linkage": linkage, "sweep": sweep, "target": target, "design": record, "kit": kit}
    return Protocol.model_validate({"name": name, **parts})


def with_standard_kit(design: Design, request: Request) -> UnderLoad | None:
    """What the standard kit would make of an ideal design; None if that chain would lock."""
    return under_load(design, request, _kit_model(STANDARD, "dots", request.mount))


def summarise(design: Design, request: Request, kit: Kit | None = None) -> dict[str, Any]:
    """The design's figures, as plain values.

    The table space and the key pins come from its protocol, as those of the build sheet do.
    """
    protocol = to_protocol(design, request, "design", {}, kit)
    footprint_mm = table_layout(protocol).size_mm
    if isinstance(design, KitDesign):
        expected, jam_share = design.expected_error_percent, design.jam_share
        loads: dict[str, Any] = {
            "friction_scatter": FRICTION_SCATTER,
            "clearance_scatter": CLEARANCE_SCATTER,
            "peak_torque_n_m": round(design.peak_torque_n_m, 3),
            "least_gap_mm": round(design.least_gap_mm, 1),
        }
    else:
        expected, jam_share = ideal_builds(design, request)
        loads = {"standard_kit": _standard_kit_figures(design, request)}
    return {
        "task": design.task,
        "units": len(design.alpha),
        "expected_error_percent": None if expected is None else round(expected, 3),
        "error_percent": round(design.error_percent, 4),
        "size_mm": round(size_mm(design, request), 1),
        "footprint_mm": [round(length) for length in footprint_mm],
        "tolerance_mm": request.tolerance_mm,
        "pin_sd_mm": round(request.pin_sd_mm, 4),
        "jam_share": round(jam_share, 3),
        **loads,
        "critical_pins": [
            {"unit": unit, "share": round(share, 3)} for unit, share in key_pins(protocol).items()
        ],
        "warnings": [
            *_target_warnings(design, request),
            *_table_warnings(request, footprint_mm),
            *_build_warnings(design, request, protocol, jam_share),
        ],
    }


def _standard_kit_figures(design: Design, request: Request) -> dict[str, Any] | None:
    loaded = with_standard_kit(design, request)
    if loaded is None:
        return None
    return {
        "error_percent": round(loaded.error_percent, 3),
        "peak_torque_n_m": round(loaded.peak_torque_n_m, 3),
        "collides": loaded.collides,
    }


def _target_warnings(design: Design, request: Request) -> list[str]:
    warnings = []
    if design.error_percent > _POOR_ERROR[design.task]:
        warnings.append(
            f"The target is not met: the best design is off by {design.error_percent:.1f} % of "
            "its size. Try other --units, more --starts, wider limits, a smoother target, or a "
            "chain for each --part of it."
        )
    if not is_covered(design, request):
        warnings.append(
            f"The target is not met: part of it is {bare_mm(design, request):.0f} mm from the "
            "nearest pin. Try more --units. A real chain cannot cross itself."
        )
    if misses_size(design, request):
        warnings.append(
            f"The figure is {size_mm(design, request):.0f} mm across, not as asked. "
            "Try other --units."
        )
    return warnings


def _table_warnings(request: Request, footprint_mm: tuple[float, float]) -> list[str]:
    if request.table_mm or (np.array(footprint_mm) <= CAMERA_VIEW_MM).all():
        return []
    needed, seen = ("{:.0f} × {:.0f} mm".format(*sides) for sides in (footprint_mm, CAMERA_VIEW_MM))
    return [
        f"The sweep needs {needed} of table, and one camera sees about {seen}. Try fewer --units, "
        "a shorter --bar-length, or --table."
    ]


def _build_warnings(
    design: Design, request: Request, protocol: Protocol, jam_share: float
) -> list[str]:
    warnings, is_ideal = [], not isinstance(design, KitDesign)
    if is_ideal and (reason := fault(design, request)):
        return [f"This chain cannot run its sweep: {reason}. Use the default --method."]
    if is_ideal and not request.allow_contact:
        first_deg, last_deg = protocol.design_psi_deg
        chain = design.alpha, request.bar_length_mm, request.bar_width_mm
        parts = protocol.part_sizes()
        obstacle = chain_obstacle(*chain, last_deg, first_deg, parts)
        if obstacle := obstacle or chain_obstacle(*chain, first_deg, last_deg, parts):
            warnings.append(
                f"The parts that `rig fabricate` makes would collide. {obstacle} With --kit, a "
                "design keeps clear of its parts."
            )
    if isinstance(request, KitRequest) and (material := protocol.linkage.material):
        check = check_loaded_sweep(protocol, material, request.kit.sizes)
        warnings += [check.problem] if check.problem else check.warnings
    if jam_share > _RISKY_SHARE:
        robust = "--robust, " if is_ideal and not request.robust else ""
        warnings.append(
            f"With pins set to ±{request.pin_bound_mm:.2g} mm, {jam_share:.0%} of builds would "
            f"lock or touch. Try {robust}a wider --margin, longer bars or fewer --units."
        )
    return warnings
