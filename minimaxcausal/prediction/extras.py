"""What the left-out environments give beyond the blend itself. It is computed when first needed."""

from __future__ import annotations

from dataclasses import dataclass

from minimaxcausal.prediction.blend import Mixture
from minimaxcausal.prediction.count_intervals import CountIntervals
from minimaxcausal.prediction.effects import Effect
from minimaxcausal.prediction.fit import LeftOut
from minimaxcausal.prediction.intervals import Intervals
from minimaxcausal.prediction.recalibration import SitePrior
from minimaxcausal.utils.threads import single_threaded


@dataclass(frozen=True)
class Extras:
    """A target that is not a mean plus noise has no `intervals`."""

    effects: tuple[Effect, ...]
    intervals: Intervals | CountIntervals | None
    prior: SitePrior

    @classmethod
    def fit(
        cls, effects: tuple[Effect, ...], predictor: Mixture, left_out: LeftOut, seed: int
    ) -> Extras:
        outcome = left_out.data.outcome
        intervals: Intervals | CountIntervals | None = None
        with single_threaded():
            if outcome.counted:
                intervals = CountIntervals.fit(left_out)
            elif outcome.has_noise:
                intervals = Intervals.fit(predictor, left_out, seed)
            return cls(effects, intervals, SitePrior.fit(left_out))
