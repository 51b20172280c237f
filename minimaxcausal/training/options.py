"""The options of the blend, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from minimaxcausal.errors import quoted, warn
from minimaxcausal.frame.preparation import Prepared
from minimaxcausal.model.drift import times_of
from minimaxcausal.training.external import UserLearner, check_learners
from minimaxcausal.utils.spelling import natural_key

# At this stress, a child whose slope varies by 40% between environments is dropped, and one
# whose slope varies by 10% is kept. benchmarks/stress.py shows the values around it.
DEFAULT_STRESS = 2.5
# Forward validation scores two periods at least.
MIN_PERIODS = 3


@dataclass(frozen=True)
class BlendOptions:
    stress: float
    keeps_gaps: bool
    ordered: bool = False
    learners: tuple[UserLearner, ...] = ()

    @classmethod
    def check(cls, prepared: Prepared, options: Mapping[str, Any]) -> BlendOptions:
        """A user who states the shift in any of the other three ways gets the paper's answer."""
        stated = options["mutable"] is not None or options["bounds"] or options["shift"] < 1
        stress, usual = options["stress"], math.inf if stated else DEFAULT_STRESS
        ordered = options["ordered"] and _has_periods(prepared)
        learners = check_learners(options["learners"], prepared.dataset)
        return cls(
            usual if stress is None else stress, options["missing"] == "keep", ordered, learners
        )


def _has_periods(prepared: Prepared) -> bool:
    """Whether there are enough. Warns if only the alphabet orders them."""
    labels, columns = prepared.dataset.env_labels, prepared.design.env_columns
    if len(labels) < MIN_PERIODS:
        warn(
            f"ordered=True needs {MIN_PERIODS} periods, and there are only {quoted(labels)}, so it "
            "has no effect."
        )
        return False
    stated = columns and all(
        getattr(kind, "ordered", False) or kind.kind in "iufMm"
        for kind in prepared.frame.dtypes[list(columns)]
    )
    if not stated and times_of(labels) is None and list(labels) == sorted(labels, key=natural_key):
        warn(
            f"The periods are taken in the order of their labels: {quoted(labels)}. If that is not "
            "their order in time, make env an ordered categorical, or in R an ordered factor."
        )
    return True
