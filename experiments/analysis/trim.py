"""Advice on correcting a chain, from a run of it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from experiments.analysis.comparison import Comparison, compare
from experiments.errors import ExperimentError
from experiments.planning.motion import sweep_path_deg
from experiments.planning.plan import parts_to_guard
from experiments.schemas.kit import JIG_DIVISION_MM, STANDARD, TRAVEL_MM, StatedMaterial
from experiments.schemas.protocol import PinMove, Protocol, Trimming
from experiments.storage.run import Run
from model.chain.kinematics import Values, as_tensor
from model.fit import FittedLoads
from model.loaded.chains import Chains, scaled_material, uniform_chains
from model.trim import Observed, Task, TrimLimits, task_points, trim_chain

_SHOWN_WITHIN = math.radians(2)
MOST_MOVES, HAND_SD_MM = 4, 0.05
# With no kit, a pin may go this far from its bars' middle, or just beyond the design's furthest.
_SLIDER_TRAVEL, _BEYOND_THE_DESIGN = 0.3, 0.02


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


def _task(protocol: Protocol, first_deg: float, last_deg: float) -> Task:
    linkage, target = protocol.linkage, protocol.target
    angles_deg = sweep_path_deg(protocol)[0], protocol.sweep.run_up_deg, first_deg, last_deg
    rest, run_up, first, last = map(math.radians, angles_deg)
    writes = target is not None and target.task == "write"
    return Task(rest, run_up, first, last, writes, linkage.bar_length_mm, linkage.mount)


def _limits(protocol: Protocol, most_moves: int, hand_sd_mm: float) -> TrimLimits:
    middle, length_mm = as_tensor(protocol.linkage.alpha), protocol.linkage.bar_length_mm
    travel = TRAVEL_MM / length_mm
    if not protocol.kit:
        travel = max(_SLIDER_TRAVEL, float((middle - 0.5).abs().max()) + _BEYOND_THE_DESIGN)
        middle = torch.full_like(middle, 0.5)
    return TrimLimits(most_moves, hand_sd_mm / length_mm, middle - travel, middle + travel)


def _chains(alpha: Values, material: StatedMaterial | None, length_mm: float) -> Chains:
    loads = scaled_material(material.for_model(), length_mm) if material else (0, 0, 0, 0)
    return uniform_chains(as_tensor(alpha)[None], *loads)


def advise(
    protocol: Protocol,
    alpha_built: Values,
    most_moves: int = MOST_MOVES,
    hand_sd_mm: float = HAND_SD_MM,
    loaded: Chains | None = None,
    observed: Observed | None = None,
    markers: str | None = None,
) -> Advice:
    """Choose the moves that best restore the design's shape or stroke, and keep it buildable.

    A design that was made for a material is restored under the loads of the chain `loaded`, or
    else under the protocol's, from the poses `observed` if there are any. An ideal design has only
    its pins put right, whatever its loads. The caps are those of `markers`, or else the kit's.
    """
    built, linkage = as_tensor(alpha_built), protocol.linkage
    length_mm = linkage.bar_length_mm
    if built.isnan().any() or len(built) < 3:
        raise ExperimentError(
            "A trim needs α of every unit, on a chain of three or more. "
            "Repeat the run with the whole chain in view."
        )
    material, sweep = protocol.design_material, protocol.sweep
    design = _chains(linkage.alpha, material, length_mm)
    as_it_is, trim = trim_chain(
        loaded or _chains(built, linkage.material or material, length_mm),
        _task(protocol, sweep.psi_deg[0], sweep.end_deg),
        task_points(design, _task(protocol, *protocol.design_psi_deg)),
        as_tensor(protocol.target.points_mm) if protocol.target else None,
        _limits(protocol, most_moves, hand_sd_mm),
        parts_to_guard(protocol, markers or (protocol.kit or STANDARD).markers or "dots"),
        observed,
        pins_only=material is None,
    )
    deltas_mm = (trim.delta_alpha * length_mm).tolist()
    moves = tuple(PinMove(unit=j, delta_mm=round(mm, 3)) for j, mm in enumerate(deltas_mm, 1) if mm)
    start_deg, stop_deg = (round(math.degrees(psi), 9) for psi in trim.psi)
    alpha = tuple(round(one, 6) for one in (built + trim.delta_alpha).tolist())
    mark_mm = JIG_DIVISION_MM if protocol.kit else None
    errors_mm = as_it_is.error, trim.error
    return Advice(moves, stop_deg, start_deg, *errors_mm, alpha, "", mark_mm, trim.stops_short)


def _observed(comparison: Comparison, loads: FittedLoads) -> Observed | None:
    """Return the fitted poses of the run's longest pass, against the angle that was commanded.

    The next run will miss its commands as this one did, and a tenth of a degree counts.
    """
    protocol = comparison.run.header.protocol
    ends_deg = protocol.sweep.psi_deg[0], protocol.sweep.end_deg
    passes = [leg for leg in loads.legs if leg.deploys == (ends_deg[1] <= ends_deg[0])]
    if not passes or loads.mount != protocol.linkage.mount:
        return None
    spline = max(passes, key=lambda leg: np.ptp(leg.screws_mm.x)).screws_mm
    commanded_deg = comparison.run.psi_commanded_deg
    errors_deg = comparison.psi_deg - commanded_deg
    at_ends = [
        errors_deg[np.isclose(commanded_deg, end) & np.isfinite(errors_deg)] for end in ends_deg
    ]
    first_error, last_error = (
        math.radians(errors[0]) if len(errors) else 0.0 for errors in at_ends
    )
    scale = protocol.linkage.bar_length_mm / comparison.bar_length_mm

    def poses(commanded: Tensor) -> Tensor:
        psi = commanded.numpy() + np.linspace(first_error, last_error, len(commanded))
        shown = abs(psi - psi.clip(spline.x[0], spline.x[-1])) < _SHOWN_WITHIN
        screws_mm = np.where(shown[:, None], scale * spline(psi), complex(math.nan, math.nan))
        return torch.view_as_real(torch.from_numpy(screws_mm))

    return poses


def advise_on(
    comparison: Comparison, most_moves: int = MOST_MOVES, hand_sd_mm: float = HAND_SD_MM
) -> Advice:
    """Return the advice for the chain that a run shows, with its pins and its loads as measured."""
    if comparison.misfit:
        raise ExperimentError(f"There is no advice to give. {comparison.misfit}")
    protocol, loads = comparison.run.header.protocol, comparison.loads
    if loads:
        loaded, observed = loads.chains, _observed(comparison, loads)
    else:
        loaded, observed = _chains(comparison.alpha, None, comparison.bar_length_mm), None
    markers = comparison.run.header.markers
    advice = advise(protocol, comparison.alpha, most_moves, hand_sd_mm, loaded, observed, markers)
    if loads and not protocol.design_material:
        note = (
            f"The loads move the chain by {comparison.rms_load_mm:.2f} mm RMS more, and no pin is "
            "moved for that: the design is an ideal one. Save the kit with `rig compare "
            "--save-kit`, and design for it with `--kit`."
        )
        return replace(advice, note=note)
    return advice


def trim_run(
    run: Run, most_moves: int = MOST_MOVES, hand_sd_mm: float = HAND_SD_MM
) -> tuple[Advice, Protocol]:
    """Return the advice for the chain that a run shows, and the protocol to run after it."""
    comparison = compare(run)
    advice = advise_on(comparison, most_moves, hand_sd_mm)
    trimmed = trimmed_protocol(run.header.protocol, advice)
    if comparison.loads:
        kit = comparison.measured_kit()
        linkage = trimmed.linkage.model_copy(update={"material": kit.material})
        trimmed = trimmed.model_copy(update={"linkage": linkage, "kit": trimmed.kit and kit})
    return advice, trimmed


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
