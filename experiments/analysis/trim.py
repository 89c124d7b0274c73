"""Advice on correcting a chain, from a run of it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.analysis.comparison import compare
from experiments.errors import ExperimentError
from experiments.schemas.protocol import PinMove, Protocol, Trimming
from experiments.storage.run import Run
from model.kinematics import Values, as_tensor
from model.obstacles import chain_obstacle
from model.trim import Goal, Trim, best_trim, untrimmed

MOST_MOVES, HAND_SD_MM = 4, 0.05
_SLIDER_TRAVEL = 0.3  # either side of the bar's middle, unless the design itself goes further


@dataclass(frozen=True)
class Advice:
    """The moves, the angles to use after them, and the RMS shape error before and after."""

    moves: tuple[PinMove, ...]
    psi_deg: float
    psi_start_deg: float
    error_now_mm: float
    error_expected_mm: float
    alpha_expected: tuple[float, ...]

    @property
    def outlook(self) -> str:
        """The angles and the gain, in words."""
        return (
            f"Deploy from Ψ = {self.psi_start_deg:.2f}° to {self.psi_deg:.2f}°. The shape's error "
            f"should go from {self.error_now_mm:.2f} mm to {self.error_expected_mm:.2f} mm RMS."
        )

    def summary(self) -> dict[str, Any]:
        """Return the fields as plain values."""
        return vars(self) | {"moves": [move.model_dump() for move in self.moves]}


def _goal(protocol: Protocol) -> Goal:
    linkage, angles_deg = protocol.linkage, protocol.design_psi_deg
    writes = protocol.target is not None and protocol.target.task == "write"
    ends_deg = angles_deg if writes else angles_deg[-1:]
    psi = tuple(math.radians(psi_deg) for psi_deg in ends_deg)
    on_curve = protocol.target is not None
    return Goal(as_tensor(linkage.alpha), psi, linkage.bar_length_mm, linkage.mount, on_curve)


def advise(
    protocol: Protocol,
    alpha_built: Values,
    most_moves: int = MOST_MOVES,
    hand_sd_mm: float = HAND_SD_MM,
) -> Advice:
    """Choose the moves that best restore the design's shape or stroke, and keep it buildable."""
    built, goal = as_tensor(alpha_built), _goal(protocol)
    length_mm, width_mm = protocol.linkage.bar_length_mm, protocol.linkage.bar_width_mm
    if built.isnan().any() or len(built) < 3:
        raise ExperimentError(
            "A trim needs α of every unit, on a chain of three or more. "
            "Repeat the run with the whole chain in view."
        )
    travel = max(_SLIDER_TRAVEL, float((goal.alpha - 0.5).abs().max()) + 0.02)

    def angles_deg(trim: Trim) -> tuple[float, float]:
        start_deg = math.degrees(trim.psi[0]) if len(trim.psi) > 1 else protocol.sweep.psi_deg[0]
        return start_deg, math.degrees(trim.psi[-1])

    def buildable(trim: Trim) -> bool:
        alpha = built + trim.delta_alpha
        low_deg, high_deg = sorted(angles_deg(trim))
        blocked = chain_obstacle(alpha, length_mm, width_mm, high_deg, low_deg)
        return not blocked and float((alpha - 0.5).abs().max()) <= travel

    trim = best_trim(goal, built, most_moves, hand_sd_mm / length_mm, buildable)
    deltas_mm = (trim.delta_alpha * length_mm).tolist()
    moves = tuple(PinMove(unit=j, delta_mm=round(mm, 3)) for j, mm in enumerate(deltas_mm, 1) if mm)
    start_deg, stop_deg = angles_deg(trim)
    errors_mm = untrimmed(goal, built).error, trim.error
    alpha = tuple(round(one, 6) for one in (built + trim.delta_alpha).tolist())
    return Advice(moves, stop_deg, start_deg, *errors_mm, alpha)


def trim_run(
    run: Run, most_moves: int = MOST_MOVES, hand_sd_mm: float = HAND_SD_MM
) -> tuple[Advice, Protocol]:
    """Return the advice for the chain that a run shows, and the protocol to run after it."""
    advice = advise(run.header.protocol, compare(run).alpha, most_moves, hand_sd_mm)
    return advice, trimmed_protocol(run.header.protocol, advice)


def trimmed_protocol(protocol: Protocol, advice: Advice) -> Protocol:
    """Return the protocol with the moves on record, and its angles stretched to the advised."""
    angles_deg = np.array(protocol.sweep.psi_deg)
    along = (angles_deg - angles_deg[-1]) / ((angles_deg[0] - angles_deg[-1]) or np.inf)
    angles_deg = advice.psi_deg + along * (advice.psi_start_deg - advice.psi_deg)
    sweep = protocol.sweep.model_copy(update={"psi_deg": tuple(angles_deg.round(3).tolist())})
    earlier = protocol.trim.moves if protocol.trim else ()
    trim = Trimming(
        moves=earlier + advice.moves,
        alpha=advice.alpha_expected,
        design_psi_deg=protocol.design_psi_deg,
    )
    name = protocol.name if protocol.trim else f"{protocol.name[:190]}-trimmed"
    return protocol.model_copy(update={"name": name, "sweep": sweep, "trim": trim})
