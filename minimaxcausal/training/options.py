"""The options of the blend, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from minimaxcausal.encoding.periods import are_dates, has_known_order, times_of
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.preparation import FoldScores, Prepared
from minimaxcausal.training.external import UserLearner, check_learners
from minimaxcausal.utils.spelling import matching_name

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
    # Which of several `env` columns is time. It is empty if the environments are the periods.
    time: str = ""
    scorer: FoldScores | None = None

    @classmethod
    def check(cls, prepared: Prepared, options: Mapping[str, Any]) -> BlendOptions:
        """A user who states the shift in any of the other three ways gets the paper's answer."""
        stated = options["mutable"] is not None or options["bounds"] or options["shift"] < 1
        stress, usual = options["stress"], math.inf if stated else DEFAULT_STRESS
        time = time_column(prepared, options["ordered"])
        ordered = bool(options["ordered"]) and _has_periods(prepared, time)
        learners = check_learners(options["learners"], prepared.dataset)
        stress = usual if stress is None else stress
        keeps_gaps = options["missing"] == "keep"
        return cls(stress, keeps_gaps, ordered, learners, time * ordered, prepared.scorer)

    def left_out_columns(self, data: Dataset) -> list[str]:
        """Those whose levels are left out whole, each in turn. "" stands for the environments."""
        if self.ordered and not self.time:
            return [""]
        columns = (name for name in data.env_parts if name != self.time)
        return [name for name in columns if len(data.by(name).env_labels) > 1] or [""]


def time_column(prepared: Prepared, ordered: bool | str) -> str:
    if not isinstance(ordered, str):
        if ordered:
            _refuse_places(prepared.dataset)
        return ""
    if (name := matching_name(ordered, columns := prepared.design.env_columns)) not in columns:
        raise InputError(
            f'ordered="{ordered}" must name the column of env that is time, and env has '
            f"{quoted(columns) or 'none'}. If the environments are the periods, pass ordered=True."
        )
    return name * (len(columns) > 1)


def _refuse_places(data: Dataset) -> None:
    """A year and its months are periods together. A year and a hospital are not."""
    levels = {name: data.by(name).env_labels for name in data.env_parts}
    if dates := [name for name, own in levels.items() if are_dates(own)]:
        first, *others = levels
        places = (own for name, own in levels.items() if name not in dates)
        if first not in dates or any(
            times_of(own) is None and own == tuple(sorted(own)) for own in places
        ):
            raise InputError(
                f"ordered=True would take each combination of {quoted([first, *others])} as a "
                f'period of its own. Name the column that is time: ordered="{dates[0]}".'
            )


def _has_periods(prepared: Prepared, time: str) -> bool:
    """Whether there are enough. Refuses those that only the alphabet would order."""
    labels = prepared.dataset.by(time).env_labels
    columns = (time,) if time else prepared.design.env_columns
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
    if not (stated or has_known_order(labels)):
        raise InputError(
            f"ordered=True cannot tell the order of the periods {quoted(labels, 5)}. Write them "
            'with the year first, as in 2021-07-01, or number them, as in "1 spring". An ordered '
            "categorical, or in R an ordered factor, gives the order too."
        )
    return True
