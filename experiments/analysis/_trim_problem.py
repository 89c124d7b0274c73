"""A protocol, and what a run showed of its chain, in the terms of `model.trim`."""

import math

import numpy as np
import torch
from torch import Tensor

from experiments.analysis.comparison import Comparison
from experiments.planning.motion import sweep_path_deg
from experiments.planning.plan import parts_to_guard
from experiments.schemas.kit import STANDARD, TRAVEL_MM, StatedMaterial
from experiments.schemas.protocol import Protocol
from model.chain.kinematics import Values, as_tensor
from model.fit import FittedLoads
from model.loaded.chains import Chains, scaled_material, uniform_chains
from model.trim import Observed, Task, Trim, TrimLimits, trim_chain

_SHOWN_WITHIN = math.radians(2)  # a run's poses are extrapolated no further: half a solver's move
# With no kit, a pin may go this far from its bars' middle, or just beyond the design's furthest.
_SLIDER_TRAVEL, _BEYOND_THE_DESIGN = 0.3, 0.02


def trims_of(
    protocol: Protocol,
    alpha_built: Values,
    most_moves: int,
    hand_sd_mm: float,
    loaded: Chains | None,
    observed: Observed | None,
    markers: str | None,
) -> tuple[Trim, Trim]:
    """Return the chain left as it is, and its best trim. The arguments are those of `advise`."""
    linkage, material, sweep = protocol.linkage, protocol.design_material, protocol.sweep
    return trim_chain(
        loaded or _chains(alpha_built, linkage.material or material, linkage.bar_length_mm),
        _task(protocol, sweep.psi_deg[0], sweep.end_deg),
        _chains(linkage.alpha, material, linkage.bar_length_mm),
        _task(protocol, *protocol.design_psi_deg),
        as_tensor(protocol.target.points_mm) if protocol.target else None,
        _limits(protocol, most_moves, hand_sd_mm),
        parts_to_guard(protocol, markers or (protocol.kit or STANDARD).markers or "dots"),
        observed,
    )


def as_measured(comparison: Comparison) -> tuple[Chains, Observed | None]:
    """Return the chain that a run shows, and the poses that it showed if it is a loaded one."""
    if loads := comparison.loads:
        return loads.chains, _observed(comparison, loads)
    return _chains(comparison.alpha, None, comparison.bar_length_mm), None


def _task(protocol: Protocol, first_deg: float, last_deg: float) -> Task:
    linkage, target = protocol.linkage, protocol.target
    angles_deg = sweep_path_deg(protocol)[0], protocol.sweep.run_up_deg, first_deg, last_deg
    rest, run_up, first, last = map(math.radians, angles_deg)
    writes = target is not None and target.task == "write" and first != last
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
