"""Experiment against model. The model is taken at the measured Ψ and laid on each frame."""

import math
from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.analysis._cache import cached
from experiments.analysis.closure import (
    PsiStar,
    design_closure_deg,
    estimate_closure,
    recalibrated_joints,
    why_no_closure,
)
from experiments.analysis.diagnosis import (
    find_warnings,
    hysteresis_deg,
    misfit_warning,
    unseen_note,
)
from experiments.analysis.measured_kit import kit_as_measured
from experiments.analysis.tables import step_table
from experiments.analysis.target_match import match_target
from experiments.errors import ExperimentError
from experiments.planning.plan import plan_sweep
from experiments.schemas.kit import Kit, StatedMaterial
from experiments.schemas.protocol import Linkage
from experiments.storage.run import Run
from model.chain.kinematics import Values, as_tensor, closure_angle, joints, lock_angle, slenderness
from model.chain.measuring import aligned
from model.errors import ModelError
from model.fit import AsBuiltFit, FittedLoads, MeasuredMaterial, fit_frames

Array = NDArray[np.float64]

_SAME_ANGLE_DEG = 1.5
_UNKNOWN_ALPHA_SD = 0.02  # with a larger error than this, the frames did not show the unit


class NothingToCompareError(ExperimentError):
    """A run has no steps, or none of its frames shows a unit of the chain."""


@dataclass(frozen=True)
class Comparison:
    """A run of S steps and J joints beside the model. NaN is unknown."""

    run: Run
    psi_deg: Array
    """(S,), from the fit of the whole chain."""
    alpha: Array
    """(N,), as built."""
    alpha_sd: Array
    bar_length_mm: float
    """As measured."""
    design_mm: Array
    """(S, J, 2): the chain as designed, in the frame of the table."""
    as_built_mm: Array
    """The chain as fitted, with its α and its loads."""
    commanded_mm: Array
    """The chain as designed at the commanded Ψ, laid on `design_mm`."""
    target_mm: Array | None
    target_error_percent: float | None
    can_close: bool
    psi_star: PsiStar | None
    psi_star_note: str
    """Why there is no Ψ*, or empty."""
    warnings: tuple[str, ...]
    misfit: str = ""
    """The first of the warnings, if far more is left unexplained than the camera's noise."""
    loads: FittedLoads | None = None
    """None if the chain looks ideal."""
    unloaded_mm: Array | None = None
    """With loads: α as built in an ideal chain."""
    expected_mm: Array | None = None
    """With loads, for a design that was made for a material: the design under that material."""
    sticker_sd_mm: float = 0.0
    """How far the stickers are off centre, in each coordinate; 0 if they look centred."""

    @property
    def material(self) -> MeasuredMaterial | None:
        """The clearance and the compliance as measured; None if the chain looks ideal."""
        return self.loads.material if self.loads else None

    def measured_kit(self) -> Kit:
        """Return the kit with its material as measured, to design the next chain for."""
        if self.misfit:
            raise ExperimentError(f"This run gives no material to save. {self.misfit}")
        return kit_as_measured(self.run.header.protocol, self.material)

    @property
    def rms_design_mm(self) -> float:
        """How far the seen joints are from the design as an ideal chain."""
        return float(rms(self.run.joints_mm - self.design_mm))

    @property
    def rms_as_built_mm(self) -> float:
        """What neither α nor the loads explain: stickers off centre, and the camera's noise."""
        return float(rms(self.run.joints_mm - self.as_built_mm))

    @property
    def rms_build_mm(self) -> float:
        """How far the errors in α move the joints."""
        built_mm = self.as_built_mm if self.unloaded_mm is None else self.unloaded_mm
        return float(rms(built_mm - self.design_mm))

    @property
    def rms_load_mm(self) -> float:
        """How far the loads move the joints; 0 if the chain looks ideal."""
        return 0.0 if self.unloaded_mm is None else float(rms(self.as_built_mm - self.unloaded_mm))

    @property
    def rms_unforeseen_load_mm(self) -> float:
        """How far the joints are moved by loads other than those that the design was made for."""
        if self.expected_mm is None or self.unloaded_mm is None:
            return self.rms_load_mm
        foreseen_mm = self.expected_mm - self.design_mm
        return float(rms(self.as_built_mm - self.unloaded_mm - foreseen_mm))

    @property
    def rms_expected_mm(self) -> float:
        """How far the seen joints are from `expected_mm`; NaN without it."""
        if self.expected_mm is None:
            return math.nan
        return float(rms(self.run.joints_mm - self.expected_mm))

    @property
    def rms_servo_mm(self) -> float:
        """How far the servo's error in Ψ moves the joints; NaN if no Ψ was commanded."""
        return float(rms(self.commanded_mm - self.design_mm))

    def steps(self) -> pd.DataFrame:
        """Return a row for each step."""
        seen_mm = self.run.joints_mm
        return step_table(self.run).assign(
            psi_measured_deg=self.psi_deg,
            rms_design_mm=rms(seen_mm - self.design_mm, axis=1),
            rms_as_built_mm=rms(seen_mm - self.as_built_mm, axis=1),
        )

    def units(self) -> pd.DataFrame:
        """Return a row for each unit, counted from 1."""
        linkage = self.run.header.protocol.linkage
        return pd.DataFrame(
            {
                "unit": np.arange(len(self.alpha)) + 1,
                "alpha_design": linkage.alpha,
                "alpha_measured": self.alpha,
                "alpha_sd": self.alpha_sd,
                "pin_error_mm": (self.alpha - linkage.alpha) * linkage.bar_length_mm,
                "pin_sd_mm": self.alpha_sd * linkage.bar_length_mm,
            }
        )

    def summary(self) -> dict[str, Any]:
        """Return the results as plain values, with None for what is unknown."""
        run = self.run
        psi_star = None
        if self.psi_star:
            psi_star = asdict(self.psi_star)
        elif self.can_close:
            psi_star = dict.fromkeys(PsiStar.__annotations__)
            psi_star["design_deg"] = design_closure_deg(run.header.protocol.linkage)
        return {
            "name": run.header.protocol.name,
            "status": run.status,
            "simulated": run.header.simulated,
            "steps": len(self.psi_deg),
            "psi_commanded_deg": _plain(run.psi_commanded_deg),
            "psi_measured_deg": _plain(self.psi_deg),
            "alpha_measured": _plain(self.alpha),
            "alpha_sd": _plain(self.alpha_sd),
            "bar_length_measured_mm": self.bar_length_mm,
            "rms_design_mm": _plain(self.rms_design_mm),
            "rms_as_built_mm": _plain(self.rms_as_built_mm),
            "rms_build_mm": _plain(self.rms_build_mm),
            "rms_load_mm": _plain(self.rms_load_mm),
            "rms_servo_mm": _plain(self.rms_servo_mm),
            "rms_expected_mm": _plain(self.rms_expected_mm),
            "material_measured": asdict(self.material) if self.material else None,
            "sticker_sd_mm": self.sticker_sd_mm,
            "explained": not self.misfit,
            "hysteresis_deg": hysteresis_deg(run.psi_commanded_deg, self.psi_deg),
            "target_error_percent": self.target_error_percent,
            "psi_star": psi_star,
            "psi_star_note": self.psi_star_note,
            "warnings": list(self.warnings),
        }


def compare(run: Run) -> Comparison:
    """Fit the chain to all the frames of a run, and set it beside the design.

    The result is kept on disk, so an unchanged run is fitted only once.
    """
    results = cached(lambda: _attached(_compare(run), None, None), run, "compare")
    return _attached(results, run, partial(_solution, run))


def _attached(comparison: Comparison, run: Any, get_solution: Any) -> Comparison:
    """Set the two parts of a comparison that are not kept with it."""
    loads = comparison.loads and replace(comparison.loads, get_solution=get_solution)
    return replace(comparison, run=run, loads=loads)


def _solution(run: Run) -> object:
    loads = _fit(run).loads
    return loads and loads.solution


def _compare(run: Run) -> Comparison:
    protocol, linkage, fit = run.header.protocol, run.header.protocol.linkage, _fit(run)
    alpha_sd = fit.alpha_covariance.diagonal().sqrt().numpy()
    known = alpha_sd < _UNKNOWN_ALPHA_SD
    psi_deg = np.degrees(fit.psi.numpy())
    design_psi_deg = psi_deg if known[0] else _psi_with_first_pin_at(linkage.alpha[0], fit)
    # Where nothing was seen, the fit only repeats its first guess.
    hidden = np.isnan(run.joints_mm[..., :1]).all(0) & (not known.all())

    def on_frames(points_mm: Array) -> Array:
        return np.where(hidden, np.nan, aligned(points_mm, run.joints_mm).numpy())

    design_mm = on_frames(_ideal(linkage.alpha, linkage.bar_length_mm, design_psi_deg))
    commanded_mm = _ideal(linkage.alpha, linkage.bar_length_mm, run.psi_commanded_deg)
    unloaded_mm = expected_mm = None
    if fit.loads:
        unloaded_mm = on_frames(_ideal(fit.alpha, fit.bar_length, psi_deg))
        if material := protocol.design_material:
            expected_mm = on_frames(_as_designed(fit, fit.loads, linkage, material))
    target_mm, target_error_percent = _match_target(run, design_psi_deg, fit.loads is not None)
    psi_star, note = _closure(fit, run, bool(known.all()))
    load_mm = 0.0 if unloaded_mm is None else float(rms(fit.points.numpy() - unloaded_mm))
    misfit = misfit_warning(run, fit, load_mm)
    return Comparison(
        run=run,
        psi_deg=psi_deg if known[0] else np.full_like(psi_deg, np.nan),
        alpha=np.where(known, fit.alpha.numpy(), np.nan),
        alpha_sd=np.where(known, alpha_sd, np.nan),
        bar_length_mm=fit.bar_length,
        design_mm=design_mm,
        as_built_mm=np.where(hidden, np.nan, fit.points.numpy()),
        commanded_mm=aligned(commanded_mm, design_mm).numpy(),
        target_mm=target_mm,
        target_error_percent=target_error_percent,
        can_close=closure_angle(fit.alpha) is not None,
        psi_star=psi_star,
        psi_star_note=note,
        warnings=tuple(filter(None, (misfit, unseen_note(known), *find_warnings(run, fit)))),
        misfit=misfit,
        loads=fit.loads,
        unloaded_mm=unloaded_mm,
        expected_mm=expected_mm,
        sticker_sd_mm=fit.sticker_sd_mm,
    )


def _fit(run: Run) -> AsBuiltFit:
    protocol, steps = run.header.protocol, len(run.time_s)
    if not steps:
        raise NothingToCompareError(
            "There is nothing to compare: the run ended before its first step. `rig export "
            "--events` shows why."
        )
    run_ups_deg = np.zeros(steps)
    if run.header.kind == "sweep" and protocol.sweep.run_up_deg:
        planned_deg = [step.run_up_deg for step in plan_sweep(protocol)[:steps]]
        run_ups_deg[: len(planned_deg)] = planned_deg
    try:
        return fit_frames(
            run.joints_mm,
            protocol.linkage.mount,
            np.radians(run_ups_deg),
            partial(recalibrated_joints, run),
        )
    except ModelError as error:
        raise NothingToCompareError(f"There is nothing to compare. {error}") from error


def _match_target(run: Run, psi_deg: Array, loaded: bool) -> tuple[Array | None, float | None]:
    """A loaded chain's shape is judged, as it is trimmed, at the step commanded to give it."""
    protocol, commanded_deg = run.header.protocol, run.psi_commanded_deg
    if loaded and protocol.target and protocol.target.task == "morph":
        psi_deg = np.where(abs(commanded_deg - psi_deg) < _SAME_ANGLE_DEG, commanded_deg, psi_deg)
    return match_target(protocol, psi_deg, run.joints_mm, loaded)


def _closure(fit: AsBuiltFit, run: Run, all_seen: bool) -> tuple[PsiStar | None, str]:
    """Return Ψ*, or why there is none."""
    if not all_seen:
        return None, "Part of the chain was never seen, so Ψ* is unknown."
    if psi_star := estimate_closure(fit, run):
        return psi_star, ""
    if closure_angle(fit.alpha) is None and not design_closure_deg(run.header.protocol.linkage):
        return None, "The chain is not designed to close, so it has no Ψ*."
    return None, why_no_closure(fit) or "Under its loads the chain would lock before it closes."


def _psi_with_first_pin_at(alpha: float, fit: AsBuiltFit) -> Array:
    """Return the Ψ (S,) at which a first unit of this α has the faces that were seen."""
    ratio = slenderness(fit.alpha[0]) / slenderness(as_tensor(alpha))
    return np.degrees(2 * (ratio * (fit.psi / 2).cos()).acos().numpy())


def _ideal(alpha: Values, bar_length_mm: float, psi_deg: Array) -> Array:
    """Return the joints (S, J, 2) of an ideal chain at each Ψ; NaN where it has no shape."""
    psi = np.radians(psi_deg)
    exists = (psi > float(lock_angle(alpha))) & (psi <= math.pi)
    shapes_mm = joints(alpha, np.where(exists, psi, math.pi), bar_length_mm).numpy()
    return np.where(exists[:, None, None], shapes_mm, np.nan)


def _as_designed(
    fit: AsBuiltFit, loads: FittedLoads, linkage: Linkage, material: StatedMaterial
) -> Array:
    """Return the joints (S, J, 2) of the design under its material, on the path of the run."""
    points_mm = np.full(fit.points.shape, np.nan)
    chain = linkage.alpha, linkage.bar_length_mm, material.for_model()
    points_mm[fit.frames] = loads.points_of(*chain).numpy()
    return points_mm


def rms(offsets: Array, axis: int | None = None) -> Array:
    """Return the root mean square length of offsets (..., 2), leaving out those with NaN."""
    squares = np.ma.masked_invalid((offsets**2).sum(-1))
    return np.ma.filled(np.ma.sqrt(squares.mean(axis)), np.nan)


def _plain(values: Array | float) -> Any:
    return np.ma.masked_invalid(values).tolist()
