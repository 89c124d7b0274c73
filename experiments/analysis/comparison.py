"""Experiment against model. The model is taken at the measured Ψ and laid on each frame."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments.analysis.closure import (
    PsiStar,
    design_closure_deg,
    estimate_closure,
    why_no_closure,
)
from experiments.analysis.diagnosis import find_warnings, hysteresis_deg
from experiments.analysis.tables import step_table
from experiments.analysis.target_match import match_target
from experiments.errors import ExperimentError
from experiments.schemas.protocol import Linkage
from experiments.storage.run import Run
from model.errors import ModelError
from model.fitting import fit_chain
from model.kinematics import closure_angle, joints, lock_angle
from model.measuring import aligned

Array = NDArray[np.float64]

_UNKNOWN_ALPHA_SD = 0.02  # with a larger error than this, the frames did not show the unit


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
    commanded_mm: Array
    """The chain as designed at the commanded Ψ, laid on `design_mm`."""
    target_mm: Array | None
    target_error_percent: float | None
    can_close: bool
    psi_star: PsiStar | None
    psi_star_note: str
    """Why there is no Ψ*, or empty."""
    warnings: tuple[str, ...]

    @property
    def rms_design_mm(self) -> float:
        """How far the seen joints are from the design."""
        return float(rms(self.run.joints_mm - self.design_mm))

    @property
    def rms_as_built_mm(self) -> float:
        """What α as built leaves unexplained: play in the joints, and the camera's noise."""
        return float(rms(self.run.joints_mm - self.as_built_mm))

    @property
    def rms_build_mm(self) -> float:
        """How far the errors in α move the joints."""
        return float(rms(self.as_built_mm - self.design_mm))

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
            "rms_servo_mm": _plain(self.rms_servo_mm),
            "hysteresis_deg": hysteresis_deg(run.psi_commanded_deg, self.psi_deg),
            "target_error_percent": self.target_error_percent,
            "psi_star": psi_star,
            "psi_star_note": self.psi_star_note,
            "warnings": list(self.warnings),
        }


def compare(run: Run) -> Comparison:
    """Fit the chain to all the frames of a run, and set it beside the design."""
    protocol = run.header.protocol
    try:
        fit = fit_chain(run.joints_mm)
    except ModelError as error:
        raise ExperimentError(f"There is nothing to compare. {error}") from error
    psi_deg = np.degrees(fit.psi.numpy())
    alpha_sd = fit.alpha_covariance.diagonal().sqrt().numpy()
    known = alpha_sd < _UNKNOWN_ALPHA_SD
    design_mm = _design_on(run.joints_mm, psi_deg, protocol.linkage)
    target_mm, target_error_percent = match_target(protocol, psi_deg, run.joints_mm)
    if known.all():
        note, psi_star = why_no_closure(fit), estimate_closure(fit, run)
    else:
        note, psi_star = "Part of the chain was never seen, so Ψ* is unknown.", None
    return Comparison(
        run=run,
        psi_deg=psi_deg if known[0] else np.full_like(psi_deg, np.nan),
        alpha=np.where(known, fit.alpha.numpy(), np.nan),
        alpha_sd=np.where(known, alpha_sd, np.nan),
        bar_length_mm=fit.bar_length,
        design_mm=design_mm,
        as_built_mm=fit.points.numpy(),
        commanded_mm=_design_on(design_mm, run.psi_commanded_deg, protocol.linkage),
        target_mm=target_mm,
        target_error_percent=target_error_percent,
        can_close=closure_angle(fit.alpha) is not None,
        psi_star=psi_star,
        psi_star_note=note,
        warnings=find_warnings(run, fit),
    )


def _design_on(points_mm: Array, psi_deg: Array, linkage: Linkage) -> Array:
    """Return the design at each Ψ, laid on the points; NaN where it has no shape."""
    psi = np.radians(psi_deg)
    exists = (psi > float(lock_angle(linkage.alpha))) & (psi <= math.pi)
    design_mm = np.full_like(points_mm, np.nan)
    shapes = joints(linkage.alpha, psi[exists], linkage.bar_length_mm)
    design_mm[exists] = aligned(shapes, points_mm[exists]).numpy()
    return design_mm


def rms(offsets: Array, axis: int | None = None) -> Array:
    """Return the root mean square length of offsets (..., 2), leaving out those with NaN."""
    squares = np.ma.masked_invalid((offsets**2).sum(-1))
    return np.ma.filled(np.ma.sqrt(squares.mean(axis)), np.nan)


def _plain(values: Array | float) -> Any:
    return np.ma.masked_invalid(values).tolist()
