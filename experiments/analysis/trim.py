"""Advice on correcting a chain, from a run of it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from experiments.analysis.comparison import Comparison, compare
from experiments.errors import ExperimentError
from experiments.planning.motion import sweep_path_deg
from experiments.schemas.kit import JIG_DIVISION_MM, TRAVEL_MM, StatedMaterial
from experiments.schemas.protocol import PinMove, Protocol, Trimming
from experiments.storage.run import Run
from model.chain.kinematics import Values, as_tensor
from model.collision import PartSizes, gaps
from model.collision.obstacles import chain_obstacle
from model.fit import Loads
from model.loaded.chains import Chains, scaled_material, uniform_chains
from model.trim.ideal import Goal, Trim, best_trim, untrimmed
from model.trim.loaded import Deployment, best_loaded_trim

Observed = Callable[[Tensor], Tensor]
"""Gives a chain's poses (K, J, 2) at even steps (K,) from a sweep's first angle to its end."""

_SHOWN_WITHIN = math.radians(2)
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
    note: str = ""
    """What the moves cannot mend."""
    jig_mark_mm: float | None = None
    """One mark of the kit's jig, if the chain has a kit."""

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
        return (
            f"Deploy from Ψ = {self.psi_start_deg:.2f}° to {self.psi_deg:.2f}°. {error} should go "
            f"from {self.error_now_mm:.2f} mm to {self.error_expected_mm:.2f} mm RMS. {self.note}"
        ).strip()

    def summary(self) -> dict[str, Any]:
        """Return the fields as plain values."""
        return vars(self) | {"moves": [move.model_dump() for move in self.moves]}


def _writes(protocol: Protocol) -> bool:
    return protocol.target is not None and protocol.target.task == "write"


def _angles_deg(protocol: Protocol, trim: Trim) -> tuple[float, float]:
    """Return the first and the last angle after a trim, which leaves a shape's first as it is."""
    start_deg = math.degrees(trim.psi[0]) if len(trim.psi) > 1 else protocol.sweep.psi_deg[0]
    return start_deg, math.degrees(trim.psi[-1])


def _within_travel(protocol: Protocol, built: Tensor, trim: Trim) -> bool:
    """Return whether every moved pin stays where its slider can go."""
    design, alpha = as_tensor(protocol.linkage.alpha), built + trim.delta_alpha
    if protocol.kit:
        slid_mm = (alpha - design).abs() * protocol.linkage.bar_length_mm
        return bool((slid_mm[trim.delta_alpha != 0] <= TRAVEL_MM).all())
    travel = max(_SLIDER_TRAVEL, float((design - 0.5).abs().max()) + 0.02)
    return float((alpha - 0.5).abs().max()) <= travel


def _ideal_trims(
    protocol: Protocol, built: Tensor, most_moves: int, hand: float, parts: PartSizes
) -> tuple[Trim, Trim]:
    """Return the chain as it is and its best trim, both as ideal chains."""
    linkage, ends_deg = protocol.linkage, protocol.design_psi_deg
    psi = tuple(map(math.radians, ends_deg if _writes(protocol) else ends_deg[-1:]))
    sizes_mm = linkage.bar_length_mm, linkage.bar_width_mm
    on_curve = protocol.target is not None
    goal = Goal(as_tensor(linkage.alpha), psi, linkage.bar_length_mm, linkage.mount, on_curve)

    def buildable(trim: Trim) -> bool:
        low_deg, high_deg = sorted(_angles_deg(protocol, trim))
        blocked = chain_obstacle(built + trim.delta_alpha, *sizes_mm, high_deg, low_deg, parts)
        return not blocked and _within_travel(protocol, built, trim)

    return untrimmed(goal, built), best_trim(goal, built, most_moves, hand, buildable)


def _loaded_trims(
    protocol: Protocol,
    material: StatedMaterial,
    built: Chains,
    observed: Observed | None,
    most_moves: int,
    hand: float,
    parts: PartSizes,
) -> tuple[Trim, Trim]:
    """Return the chain as it is and its best trim, toward the design under its own material."""
    linkage, sweep = protocol.linkage, protocol.sweep

    def deployment(*ends_deg: float) -> Deployment:
        rest, run_up, first, last = np.radians(
            [sweep_path_deg(protocol)[0], sweep.run_up_deg, *ends_deg]
        )
        return Deployment(
            rest, run_up, first, last, _writes(protocol), linkage.bar_length_mm, linkage.mount
        )

    designed, now = (
        deployment(*protocol.design_psi_deg),
        deployment(sweep.psi_deg[0], sweep.end_deg),
    )
    design = _chains(linkage.alpha, material, linkage.bar_length_mm)
    design_poses, _ = designed.poses(design, designed.psi, sloped=False)
    least_gap_mm = min(float(gaps(design_poses, parts).least_mm.min()), 0.0)

    def buildable(trim: Trim, poses: Tensor) -> bool:
        is_clear = float(gaps(poses, parts).least_mm.min()) >= least_gap_mm
        return is_clear and _within_travel(protocol, built.alpha[0], trim)

    target = as_tensor(protocol.target.points_mm) if protocol.target else None
    return best_loaded_trim(
        designed.task(design_poses), target, built, now, most_moves, hand, buildable, observed
    )


def _chains(alpha: Values, material: StatedMaterial, length_mm: float) -> Chains:
    return uniform_chains(as_tensor(alpha)[None], *scaled_material(material.for_model(), length_mm))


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
    its pins put right, whatever its loads.
    """
    built, linkage = as_tensor(alpha_built), protocol.linkage
    length_mm = linkage.bar_length_mm
    if built.isnan().any() or len(built) < 3:
        raise ExperimentError(
            "A trim needs α of every unit, on a chain of three or more. "
            "Repeat the run with the whole chain in view."
        )
    limits = most_moves, hand_sd_mm / length_mm, protocol.part_sizes(markers)
    if material := protocol.design_material:
        loaded = loaded or _chains(built, linkage.material or material, length_mm)
        as_it_is, trim = _loaded_trims(protocol, material, loaded, observed, *limits)
    else:
        as_it_is, trim = _ideal_trims(protocol, built, *limits)
    deltas_mm = (trim.delta_alpha * length_mm).tolist()
    moves = tuple(PinMove(unit=j, delta_mm=round(mm, 3)) for j, mm in enumerate(deltas_mm, 1) if mm)
    start_deg, stop_deg = _angles_deg(protocol, trim)
    alpha = tuple(round(one, 6) for one in (built + trim.delta_alpha).tolist())
    mark_mm = JIG_DIVISION_MM if protocol.kit else None
    return Advice(
        moves, stop_deg, start_deg, as_it_is.error, trim.error, alpha, jig_mark_mm=mark_mm
    )


def _observed(comparison: Comparison, loads: Loads) -> Observed | None:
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
    misses_deg = comparison.psi_deg - commanded_deg
    at_ends = [
        misses_deg[np.isclose(commanded_deg, end) & np.isfinite(misses_deg)] for end in ends_deg
    ]
    first_miss, last_miss = (math.radians(misses[0]) if len(misses) else 0.0 for misses in at_ends)
    scale = protocol.linkage.bar_length_mm / comparison.bar_length_mm

    def poses(commanded: Tensor) -> Tensor:
        psi = commanded.numpy() + np.linspace(first_miss, last_miss, len(commanded))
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
        loaded, observed = uniform_chains(as_tensor(comparison.alpha)[None], 0, 0, 0, 0), None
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
