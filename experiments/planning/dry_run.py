"""All that can be said of a sweep before anything moves."""

from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from experiments.planning.layout import table_layout
from experiments.planning.plan import check_sweep, fit_to_servo, plan_sweep
from experiments.schemas.protocol import Protocol
from experiments.schemas.servo_curve import ServoCurve


@dataclass(frozen=True)
class DryRun:
    """A sweep that neither locks its chain nor makes contact."""

    steps: pd.DataFrame
    """A row for each step: `psi_deg`, whether it is reached while `deploying`, `duration_s`, the
    `run_up_deg` before it, and for a relaxing `swing` about that angle, its share of the first."""
    units: int
    table_mm: tuple[int, int]
    """The sides of the rectangle that the bars stay within."""
    warnings: tuple[str, ...]

    @property
    def duration_s(self) -> float:
        """About how long the whole sweep takes."""
        return float(self.steps.duration_s.sum())

    def summary(self) -> dict[str, Any]:
        """Return the results as plain values."""
        return {
            "steps": len(self.steps),
            "psi_deg": self.steps.psi_deg.tolist(),
            "duration_s": self.duration_s,
            "units": self.units,
            "table_mm": list(self.table_mm),
            "warnings": list(self.warnings),
        }


def dry_run(protocol: Protocol, markers: str, servo: ServoCurve | None) -> DryRun:
    """Refuse a sweep that cannot run. Without `servo`, its range goes unchecked."""
    warnings = check_sweep(protocol, markers)
    if servo:
        protocol, of_servo = fit_to_servo(protocol, servo)
        warnings += of_servo
    width_mm, depth_mm = map(round, table_layout(protocol).size_mm)
    steps = pd.DataFrame(map(asdict, plan_sweep(protocol))).rename_axis("step").reset_index()
    return DryRun(steps, len(protocol.linkage.alpha), (width_mm, depth_mm), tuple(warnings))
