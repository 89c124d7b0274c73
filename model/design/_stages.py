"""The staged search that every designer runs: improve a batch of starts, keep the best, repeat.

Each stage names the chain model by which it judges the starts, so that the expensive models see
only the few starts that the cheap ones found promising.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import torch
from torch import Tensor

from model.design._ideal import IdealSweep, fractions
from model.design._limits import IdealLimits, LoadedLimits
from model.design._loaded import ModelCorrection, SlidingSweep, StickSlipSweep
from model.design._unknowns import Unknowns
from model.design.measures import TargetTrack
from model.design.request import KitRequest, Request
from model.solver import Residuals, Rows, levenberg_marquardt, minimise_with_surrogates

Columns = TypeVar("Columns", bound=Unknowns)
# A start keeps its |u| below this share of the value at which the unit would lock.
SHORT_OF_LOCK = 0.8


class Stage(NamedTuple):
    """A run of the solver on the best `kept` share of the starts, and at least `fewest` of them."""

    model: type[IdealSweep | SlidingSweep]
    kept: float
    steps: int
    poses: int
    """At how many angles the limits are checked."""
    samples: int = 0
    """At how many points a stroke is compared with its target."""
    span: float = 1
    """The share of its target that a stroke is fitted to."""
    limit_weight: float = 1
    damping: float = 0.1
    """The solver's first; with the stick-slip model, its first proximal weight."""
    fewest: int = 2


@dataclass(frozen=True)
class Problem(ABC, Generic[Columns]):
    """A least-squares problem as it stands in one `stage`. The target has size 1."""

    request: Request
    track: TargetTrack
    unknowns: Columns
    stage: Stage
    correction: ModelCorrection | None = None

    @abstractmethod
    def residuals(self, x: Tensor) -> Rows:
        """Return all the residuals of the starts x (B, V), and their Jacobian."""

    @cached_property
    def limits(self) -> IdealLimits:
        if isinstance(self.request, KitRequest):
            return LoadedLimits(self.request, self.unknowns)
        return IdealLimits(self.request, self.unknowns)

    @property
    def along(self) -> Tensor:
        """The fractions of the sweep at which the limits are checked."""
        return fractions(self.stage.poses)

    def sweep(self, x: Tensor, along: Tensor) -> IdealSweep | SlidingSweep:
        """Return the starts at these fractions of their sweep, by the stage's chain model."""
        model, request = self.stage.model, self.request
        if issubclass(model, IdealSweep):
            return model(x, self.unknowns.units, along, request.mount)
        assert isinstance(request, KitRequest)
        if self.correction:
            return StickSlipSweep(x, self.unknowns, along, request, self.correction)
        return model(x, self.unknowns, along, request)

    def loaded_penalties(self, sweep: SlidingSweep) -> Rows:
        assert isinstance(self.limits, LoadedLimits)
        return self.limits.of_sweep(sweep, self.stage.limit_weight)

    def improved(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Return the starts that survive this stage, the best first, and their costs."""
        stage, (low, high) = self.stage, self.limits.bounds()
        if stage.model is StickSlipSweep:
            x, cost = minimise_with_surrogates(
                self._surrogate, x, low, high, stage.steps, stage.damping
            )
        else:
            with torch.inference_mode(stage.model is IdealSweep):
                x, cost = levenberg_marquardt(
                    self.residuals, x, low, high, stage.steps, stage.damping
                )
        order = cost.argsort()[: int(cost.isfinite().sum())]
        return x[order], cost[order]

    def search(self, stages: Sequence[Stage], x: Tensor) -> Iterator[tuple[Tensor, Tensor]]:
        """Yield the starts that are left after each stage, the best first, and their costs."""
        count = len(x)
        for stage in stages:
            kept = x[: max(stage.fewest, round(stage.kept * count))]
            x, cost = replace(self, stage=stage).improved(kept)
            yield x, cost
            if not len(x):
                return

    def _surrogate(self, x: Tensor) -> Residuals:
        assert isinstance(self.request, KitRequest)
        correction = ModelCorrection(x, self.unknowns, self.along, self.request)
        return replace(self, correction=correction).residuals
