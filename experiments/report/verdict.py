"""The answer with which a report opens, and what to change."""

import math

import numpy as np

from experiments.analysis.comparison import Comparison
from experiments.analysis.trim import Advice

_AGREEMENT = 0.01  # of a bar's length

_REST = "play in the joints, with the camera's noise"
_PINS = "the setting of the pins"
_LOADS = "the loads: loose holes, friction and bending"
_UNFORESEEN = "loads that the design did not foresee, such as friction in the pins"
_SERVO = "the servo missing the commanded Ψ"


def _limit_mm(comparison: Comparison) -> float:
    return _AGREEMENT * comparison.run.header.protocol.linkage.bar_length_mm


def _departure_mm(comparison: Comparison) -> float:
    """Return how far the chain is from what its design foresees, with the loads if it has any."""
    expected_mm = comparison.rms_expected_mm
    return comparison.rms_design_mm if math.isnan(expected_mm) else expected_mm


def verdict_of(comparison: Comparison) -> str:
    """Say whether the experiment agrees with the model, by how much, and what matters most."""
    design_mm, rest_mm = _departure_mm(comparison), comparison.rms_as_built_mm
    for_loads = not math.isnan(comparison.rms_expected_mm)
    design = "its design under the loads that it was made for" if for_loads else "its design"
    if math.isnan(design_mm):
        answer = (
            "The chain does not match its design, which has no shape at the measured angles. "
            f"It is {rest_mm:.2f} mm RMS from the best chain that can be fitted. Is the protocol "
            "this chain's?"
        )
    elif comparison.misfit or min(design_mm, rest_mm) > _limit_mm(comparison):
        return (
            f"The chain does not agree with the model: it is {rest_mm:.2f} mm RMS from the best "
            f"chain that can be fitted, and {design_mm:.2f} mm from {design}."
        )
    elif design_mm <= _limit_mm(comparison):
        answer = f"The chain agrees with {design}, to {design_mm:.2f} mm RMS."
    else:
        fitted = (
            "α and the loads are taken as measured" if comparison.loads else "α is taken as built"
        )
        answer = (
            f"The chain is {design_mm:.2f} mm RMS from {design}, but agrees with the model to "
            f"{rest_mm:.2f} mm once {fitted}."
        )
    causes_mm = _causes_mm(comparison)
    cause = max(causes_mm, key=causes_mm.__getitem__)
    named = _UNFORESEEN if for_loads and cause == _LOADS else cause
    answer += f" The largest cause of error is {named} ({causes_mm[cause]:.2f} mm)."
    if np.isnan(comparison.alpha).any():
        return f"Part of the chain was never seen, and this is true only of the rest. {answer}"
    return answer


def _causes_mm(comparison: Comparison) -> dict[str, float]:
    """Return the causes that apply. Loads that the design foresaw are no error."""
    causes_mm = {
        _REST: comparison.rms_as_built_mm,
        _PINS: comparison.rms_build_mm,
        _LOADS: comparison.rms_unforeseen_load_mm,
        _SERVO: comparison.rms_servo_mm,
    }
    return {cause: mm for cause, mm in causes_mm.items() if not math.isnan(mm)}


def remedy_of(comparison: Comparison, advice: Advice | None) -> str:
    """Say in one sentence what to change."""
    if comparison.misfit:
        return "Find what slipped, snagged or moved during the run, and run it again."
    if np.isnan(comparison.alpha).any():
        return "Bring the whole chain into view, and run it again."
    if math.isnan(_departure_mm(comparison)):
        return "Check that the run was taken with this chain's protocol."
    causes_mm = _causes_mm(comparison)
    cause = max(causes_mm, key=causes_mm.__getitem__)
    has_moves = bool(advice and advice.moves)
    for_loads = comparison.run.header.protocol.design_material is not None
    matters = causes_mm[cause] > _limit_mm(comparison)
    if cause == _LOADS and matters and not (for_loads and has_moves):
        return (
            "Design the chain for its loads: save them with `rig compare --save-kit`, and give "
            "that file to `rig morph` or `rig write` as `--kit`."
        )
    if cause == _SERVO and matters:
        return "Calibrate the servo with this chain on it, or set `sweep.tolerance_deg`."
    if has_moves:
        return "Move the pins as under Trim, below."
    return "Nothing is worth changing."
