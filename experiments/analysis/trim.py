"""Advice on correcting a chain, from a run of it. Torch is loaded only to work out new advice."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.analysis._cache import cached
from experiments.errors import ExperimentError
from experiments.schemas.kit import JIG_DIVISION_MM
from experiments.schemas.protocol import PinMove, Protocol, Trimming
from experiments.storage.run import Run
from model.errors import ModelError

if TYPE_CHECKING:
    from experiments.analysis.comparison import Comparison
    from model.chain.kinematics import Values
    from model.loaded.chains import Chains
    from model.trim import Observed

MOST_MOVES, HAND_SD_MM = 4, 0.05


@dataclass(frozen=True)
class Advice:
    """The moves, the angles to use after them, and the RMS shape error before and after."""

    moves: tuple[PinMove, ...]
    psi_deg: float
    psi_start_deg: float
    error_now_mm: float
    error_expected_mm: float
    alpha_expected: tuple[float, ...]
    note: str = ""
    """What the moves cannot mend."""
    jig_mark_mm: float | None = None
    """One mark of the kit's jig, if the chain has a kit."""
    stops_short: bool = False
    """Whether the angles stop short of the best ones, where parts would touch or a unit lock."""

    @property
    def instructions(self) -> list[str]:
        """The moves in words, and in marks of the jig if there is one."""
        if self.jig_mark_mm is None:
            return [str(move) for move in self.moves]
        return [
            f"{move} That is {abs(move.delta_mm) / self.jig_mark_mm:.1f} marks of the jig."
            for move in self.moves
        ]

    @property
    def outlook(self) -> str:
        """The angles and the gain, in words."""
        error = "The error that the pins cause" if self.note else "The shape's error"
        limit = ", and no further: parts would touch, or a unit lock" if self.stops_short else ""
        return (
            f"Deploy from Ψ = {self.psi_start_deg:.2f}° to {self.psi_deg:.2f}°{limit}. {error} "
            f"should go from {self.error_now_mm:.2f} mm to {self.error_expected_mm:.2f} mm RMS. "
            f"{self.note}"
        ).strip()

    def summary(self) -> dict[str, Any]:
        """Return the fields as plain values."""
        return vars(self) | {"moves": [move.model_dump() for move in self.moves]}


def advise(
    protocol: Protocol,
    alpha_built: "Values",
    most_moves: int = MOST_MOVES,
    hand_sd_mm: float = HAND_SD_MM,
    loaded: "Chains | None" = None,
    observed: "Observed | None" = None,
    markers: str | None = None,
) -> Advice:
    """Choose the moves that best restore the design's shape or stroke, and keep it buildable.

    A design that was made for a material is restored under the loads of the chain `loaded`, or
    else under the protocol's, from the poses `observed` if there are any. An ideal design has only
    its pins put right, whatever its loads. The caps are those of `markers`, or else the kit's.
    """
    from experiments.analysis._trim_problem import trims_of

    built = np.asarray(alpha_built, float)
    if np.isnan(built).any() or len(built) < 3:
        raise ExperimentError(
            "A trim needs α of every unit, on a chain of three or more. "
            "Repeat the run with the whole chain in view."
        )
    as_it_is, trim = trims_of(protocol, built, most_moves, hand_sd_mm, loaded, observed, markers)
    deltas_mm = (trim.delta_alpha * protocol.linkage.bar_length_mm).tolist()
    moves = tuple(PinMove(unit=j, delta_mm=round(mm, 3)) for j, mm in enumerate(deltas_mm, 1) if mm)
    start_deg, stop_deg = (round(math.degrees(psi), 9) for psi in trim.psi)
    alpha = tuple(round(one, 6) for one in (built + trim.delta_alpha.numpy()).tolist())
    mark_mm = JIG_DIVISION_MM if protocol.kit else None
    errors_mm = as_it_is.error, trim.error
    return Advice(moves, stop_deg, start_deg, *errors_mm, alpha, "", mark_mm, trim.stops_short)


def advise_on(
    comparison: "Comparison", most_moves: int = MOST_MOVES, hand_sd_mm: float = HAND_SD_MM
) -> Advice:
    """Return the advice for the chain that a run shows, with its pins and its loads as measured."""
    from experiments.analysis._trim_problem import as_measured

    if comparison.misfit:
        raise ExperimentError(f"There is no advice to give. {comparison.misfit}")
    header = comparison.run.header
    limits, measured = (most_moves, hand_sd_mm), as_measured(comparison)
    advice = advise(header.protocol, comparison.alpha, *limits, *measured, header.markers)
    if comparison.loads and not header.protocol.design_material:
        note = (
            f"The loads move the chain by {comparison.rms_load_mm:.2f} mm RMS more, and no pin is "
            "moved for that: the design is an ideal one. Save the kit with `rig compare "
            "--save-kit`, and design for it with `--kit`."
        )
        return replace(advice, note=note)
    return advice


def trim_run(
    run: Run,
    most_moves: int = MOST_MOVES,
    hand_sd_mm: float = HAND_SD_MM,
    comparison: "Comparison | None" = None,
) -> tuple[Advice, Protocol]:
    """Return the advice for the chain that a run shows, and the protocol to run after it.

    Both are kept on disk. Give the run's `comparison` if it is at hand.
    """
    limits = most_moves, hand_sd_mm
    return cached(lambda: _trim_run(run, *limits, comparison), run, "trim", limits)


def _trim_run(
    run: Run, most_moves: int, hand_sd_mm: float, comparison: "Comparison | None"
) -> tuple[Advice, Protocol]:
    from experiments.analysis.comparison import compare

    comparison = comparison or compare(run)
    advice = advise_on(comparison, most_moves, hand_sd_mm)
    trimmed = trimmed_protocol(run.header.protocol, advice)
    if comparison.loads:
        kit = comparison.measured_kit()
        linkage = trimmed.linkage.model_copy(update={"material": kit.material})
        trimmed = trimmed.model_copy(update={"linkage": linkage, "kit": trimmed.kit and kit})
    return advice, trimmed


def usual_advice(comparison: "Comparison") -> Advice | None:
    """Return what `rig trim` would advise with no options, or None if it would refuse."""
    try:
        return trim_run(comparison.run, comparison=comparison)[0]
    except (ExperimentError, ModelError):
        return None


def trimmed_protocol(protocol: Protocol, advice: Advice) -> Protocol:
    """Return the protocol with the moves on record, and its angles stretched to the advised."""
    angles_deg, end_deg = np.array(protocol.sweep.psi_deg), protocol.sweep.end_deg
    along = (angles_deg - end_deg) / ((angles_deg[0] - end_deg) or np.inf)
    angles_deg = advice.psi_deg + along * (advice.psi_start_deg - advice.psi_deg)
    angles_deg = angles_deg.clip(max=180).round(3)
    run_up_deg = min(protocol.sweep.run_up_deg, 180 - float(angles_deg[0]))
    changes = {"psi_deg": tuple(angles_deg.tolist()), "run_up_deg": run_up_deg}
    earlier = protocol.trim.moves if protocol.trim else ()
    trim = Trimming(
        moves=earlier + advice.moves,
        alpha=advice.alpha_expected,
        design_psi_deg=protocol.design_psi_deg,
        design_material=protocol.design_material,
    )
    name = protocol.name if earlier else f"{protocol.name.removesuffix('-trimmed')[:190]}-trimmed"
    sweep = protocol.sweep.model_copy(update=changes)
    return protocol.model_copy(update={"name": name, "sweep": sweep, "trim": trim})
