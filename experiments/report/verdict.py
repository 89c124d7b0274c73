"""The answer with which a report opens."""

import math

from experiments.analysis.comparison import Comparison

_AGREEMENT = 0.01  # of a bar's length


def verdict_of(comparison: Comparison) -> str:
    """Say whether the experiment agrees with the model, by how much, and what matters most."""
    limit_mm = _AGREEMENT * comparison.run.header.protocol.linkage.bar_length_mm
    design_mm, rest_mm = comparison.rms_design_mm, comparison.rms_as_built_mm
    if math.isnan(design_mm):
        answer = (
            "The chain does not match its design, which has no shape at the measured angles. "
            f"It is {rest_mm:.2f} mm RMS from the best chain that can be fitted. Is the protocol "
            "this chain's?"
        )
    elif design_mm <= limit_mm:
        answer = f"The chain agrees with its design, to {design_mm:.2f} mm RMS."
    elif rest_mm <= limit_mm:
        answer = (
            f"The chain is {design_mm:.2f} mm RMS from its design, but agrees with the model to "
            f"{rest_mm:.2f} mm once α is taken as built."
        )
    else:
        answer = (
            f"The chain does not agree with the model: it is {design_mm:.2f} mm RMS from its "
            f"design, and {rest_mm:.2f} mm from the best chain that can be fitted."
        )
    causes_mm = {
        "play in the joints, with the camera's noise": rest_mm,
        "the setting of the pins": comparison.rms_build_mm,
        "the servo missing the commanded Ψ": comparison.rms_servo_mm,
    }
    # NaN, for a cause that does not apply, never compares as larger.
    cause = max(causes_mm, key=causes_mm.__getitem__)
    return f"{answer} The largest cause of error is {cause} ({causes_mm[cause]:.2f} mm)."
