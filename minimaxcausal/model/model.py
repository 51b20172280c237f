"""The fitted model: from a user's rows to predictions, with their warnings and flags."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.implausible import implausible, implausible_text, worth_checking
from minimaxcausal.encoding.observing import unknown_codes
from minimaxcausal.errors import InputError, quoted, warn
from minimaxcausal.model.blend import Blend, Localization, Mixture, Served, serve
from minimaxcausal.model.intervals import CountIntervals, Intervals, widened
from minimaxcausal.model.local import with_sites
from minimaxcausal.model.record import Record
from minimaxcausal.model.risk_intervals import RiskIntervals
from minimaxcausal.model.site import Adjustment
from minimaxcausal.utils.threads import cached

FLAG = ".flag"
WRONG = "{} looks like an error, a code or another unit"
HELD = "held at {:.10g}, a limit inferred from the training values"
UNKNOWN_SITE = "not a training site, so predicted by the common model"
NEW_LEVEL = "{} is an unseen level, taken as an average one"
NEW_DATE = "{} is beyond the training dates, where its trend is held"
FAR = "far from all training rows, so drawn towards the mean"
# A column that is empty in so many rows was not collected.
MIN_EMPTY_ROWS = 10

# The rows that each reason for a flag applies to.
Reasons = dict[str, np.ndarray]


@dataclass(frozen=True)
class Predicted:
    """A table's encoded `values`, their encoded outputs, and why any of those are doubtful."""

    design: Design
    blend: Blend
    frame: pd.DataFrame
    values: np.ndarray
    fitted: np.ndarray
    gaps: np.ndarray
    reasons: Reasons
    site: np.ndarray

    @property
    def adjustment(self) -> Adjustment | None:
        return self.blend.adjustment

    @cached
    def shown(self) -> np.ndarray:
        """In the user's units: one value for each row, or one column for each of several levels."""
        return (self.design.decode(self.fitted).T * self.design.exposure(self.frame)).T

    def looks_wrong(self, name: str) -> np.ndarray:
        return self.reasons.get(WRONG.format(name), np.zeros(len(self.frame), bool))

    def columns(self) -> dict[str, Any]:
        """Those of `augment`. The flags come first, so that the others stay the table's last."""
        flags = np.full(len(self.frame), "", dtype=object)
        for reason, rows in self.reasons.items():
            flags[rows] = [f"{before}; {reason}" if before else reason for before in flags[rows]]
        return {FLAG: flags} | added_columns(self.design, self.frame, self.shown)

    def interval(
        self, intervals: Intervals | CountIntervals | RiskIntervals, level: float
    ) -> pd.DataFrame:
        lower, upper = intervals.ends(level, self)
        if (local := self.blend.local) and local.intervals:
            lower, upper = np.where(
                self.site >= 0, local.intervals.ends(level, self), (lower, upper)
            )
        return pd.DataFrame({"fit": self.shown, "lower": lower, "upper": upper}, self.frame.index)

    def spreads(self, intervals: Intervals) -> np.ndarray:
        """The columns that tell of the noise alone are read too, unless they were repaired."""
        if (spread := intervals.spread) is None:
            return np.full(len(self.frame), self.blend.width)
        if (local := self.blend.local) and intervals is local.intervals:
            own = local.mixture.spreads(spread, with_sites(self.values, self.site))
            return widened(own, self.filling_errors(intervals.gap_slopes))
        repairs = self.blend.adaptation.repairs if self.blend.adaptation else ()
        read = self.design.read_all(self.frame, set(spread.columns) - {r.column for r in repairs})
        values = np.where(np.isfinite(read), read, self.values)
        own = self.blend.predictor.spreads(spread, values)
        return widened(own, self.filling_errors(intervals.gap_slopes)) * self.blend.width

    def filling_errors(self, slopes: np.ndarray | None) -> np.ndarray | float:
        filler = self.blend.filler
        return filler.errors(self.values, self.gaps, slopes) if filler and slopes is not None else 0


def added_columns(design: Design, frame: pd.DataFrame, fitted: np.ndarray) -> dict[str, Any]:
    """The predictions and residuals that `augment` adds to the rows."""
    columns = design.outcome.fitted_columns(fitted, ".")
    if design.outcome.signed and (observed := design.observed(frame)) is not None:
        if unknown := unknown_codes(design, frame):
            warn(f"{unknown} Until then, .resid is NaN.")
        columns[".resid"] = (observed - fitted) * (np.nan if unknown else 1)
    return columns


@dataclass(frozen=True)
class Model:
    record: Record
    blend: Blend

    def predict(
        self, frame: pd.DataFrame, mixtures: Sequence[Mixture] = (), env: np.ndarray | None = None
    ) -> Predicted:
        """By the first mixture for which each row has every input.

        The mixtures are by default the blend's. A fit that keeps gaps fills them first. A row that
        no mixture serves gets NaN. `env` has the rows' environments, if no column gives them.
        """
        blend = self.blend
        if mixtures:
            blend = replace(blend.original, drift=None)
        design, names = self.record.design, self.record.design.names
        mixtures, frame = mixtures or blend.serving(names), design.matched(frame)
        also = blend.also_read(names)
        values, excused = _encode(design, mixtures, also, frame)
        fills = design.fills if design.keeps_gaps else None
        labels = partial(design.environments, frame, "") if env is None else lambda column: env
        served = serve(blend, mixtures, values, names, fills, design.outcome.n_outputs, labels)
        read = also | mixtures[0].inputs
        reasons = self._doubts(read if blend.local else mixtures[0].inputs, served)
        gaps = (every_gap := np.isnan(served.seen)) & [name in read for name in names]
        reasons |= _by_column("{} is filled in" if fills else "{} is lacking", gaps, names)
        reasons |= _held(design, served.fitted) | _new_to_scores(design, frame, read)
        if (short := ~served.complete & ~excused).any():
            lacking = [names[j] for j in np.flatnonzero(gaps[short].any(0))]
            lost = np.isnan(served.fitted[short, 0]).sum()
            warn(
                f"{short.sum():,} of {len(frame):,} rows lack {quoted(lacking)}, or have a value "
                "or level there that cannot be used. They are predicted by the candidates that do "
                "without, for which the fit's stated error does not hold."
                + (f" For {lost:,}, there is none." if lost else "")
            )
        if blend.local:
            reasons |= _unknown_sites(design, frame, labels(""), blend.local)
        parts = served.values, served.fitted, every_gap, reasons, served.site
        return Predicted(design, blend, frame, *parts)

    def _doubts(self, read: set[str], served: Served) -> Reasons:
        """Give one warning, of the values that cannot be right and those not taken as they are."""
        design, spans, seen = self.record.design, self.record.spans, served.seen
        columns = (
            j
            for j in worth_checking(design.variables, self._spans, seen)
            if design.names[j] in read - {*design.scores}
        )
        odd = implausible((design.variables[j], spans[j], seen[:, j]) for j in columns)
        sentences = implausible_text(odd), *_alterations(served, design.names)
        if any(sentences):
            warn(f"{' '.join(filter(None, sentences))} augment() marks the rows in {FLAG}.")
        reasons = {
            WRONG.format(name): np.any([r for _, r in found], 0) for name, found in odd.items()
        }
        moved = _by_column("{} is replaced by a likelier value", served.moved, design.names)
        return reasons | moved | {FAR: served.far}

    @cached
    def _spans(self) -> np.ndarray:
        return np.array(self.record.spans).T


def _unknown_sites(
    design: Design, frame: pd.DataFrame, labels: np.ndarray, local: Localization
) -> Reasons:
    if absent := [name for name in design.env_columns if name not in frame]:
        raise InputError(
            f"newdata lacks {quoted(absent)}, from which a localized fit reads each row's site. "
            "Add it, or for a new site predict with the original fit."
        )
    if (unknown := local.sites(labels) < 0).any():
        warn(
            f"{unknown.sum():,} of {len(frame):,} rows are from none of the training sites "
            f"({quoted(pd.unique(labels[unknown]), 3)}). They get the original fit's prediction, "
            f"and its error. Check the labels; augment() marks the rows in {FLAG}."
        )
    return {UNKNOWN_SITE: unknown}


def _new_to_scores(design: Design, frame: pd.DataFrame, read: set[str]) -> Reasons:
    """New levels are routine, so they get a warning only where they are most of the rows."""
    reasons = {}
    for name, score in design.scores.items():
        if name not in read:
            continue
        new = score.is_new(design.unscored(frame, name))
        reasons[(NEW_LEVEL if score.levels else NEW_DATE).format(name)] = new
        if score.levels and 2 * new.sum() > len(frame) >= MIN_EMPTY_ROWS:
            warn(
                f'In {new.sum():,} of {len(frame):,} rows, "{name}" has a level that training '
                f"lacked, which is predicted as an average one. Check the labels against those in "
                f"training, such as {quoted(score.levels[:3])}."
            )
    return reasons


def _held(design: Design, fitted: np.ndarray) -> Reasons:
    """The rows whose prediction stops at a limit that the user did not state."""
    target, reasons = design.variables[-1], {}
    for side, limit in zip((-1, 1), design.outcome.stated_limits, strict=True):
        if design.inferred_limits and np.isfinite(limit):
            beyond = side * (fitted[:, 0] - target.encode(np.array(limit)))
            reasons[HELD.format(limit)] = beyond > -1e-12
    return reasons


def _by_column(words: str, cells: np.ndarray, names: Sequence[str]) -> Reasons:
    """A reason for each column of `cells` that flags a row. `words` has a place for its name."""
    columns = np.flatnonzero(cells.any(0)).tolist() if cells.any() else ()
    return {words.format(names[j]): cells[:, j] for j in columns}


def _alterations(served: Served, names: Sequence[str]) -> Iterator[str]:
    if moved := list(_by_column("{}", served.moved, names)):
        yield (
            f"In {served.moved.any(1).sum():,} of {len(served.far):,} rows, "
            f"{'one of ' * (len(moved) > 1)}{quoted(moved)} lies far beyond what training and the "
            "row's other inputs lead one to expect, and is replaced by a value nearer to that."
        )
    if count := served.far.sum():
        yield (
            f"In {count:,} of {len(served.far):,} rows, the inputs together lie far from every "
            "training row, and the prediction is drawn towards the mean."
        )


def _encode(
    design: Design, mixtures: Sequence[Mixture], also: set[str], frame: pd.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """The encoded rows, and flags of those that have had their warning."""
    needed = mixtures[0].inputs & mixtures[-1].inputs
    read, wanted = also | mixtures[0].inputs, also.union(*(one.inputs for one in mixtures))
    if design.keeps_gaps:
        # Every column that is there helps to fill the gaps of the others.
        wanted, present = set(design.names[:-1]), set(frame.columns.tolist())
        absent = {term.name for term in design.terms if not present.issuperset(term.columns)}
        needed |= read - absent
    values = design.encode(frame, needed, wanted)
    if design.keeps_gaps:
        _warn_of_lacking(design, frame, values, read, absent)
    return values, (np.isnan(values) & [name in needed for name in design.names]).any(1)


def _warn_of_lacking(
    design: Design, frame: pd.DataFrame, values: np.ndarray, read: set[str], absent: set[str]
) -> None:
    lacking = read & absent
    for j in np.flatnonzero(np.isnan(values).all(0)) if len(frame) >= MIN_EMPTY_ROWS else ():
        name, columns = design.names[j], list(design.terms[j].columns)
        if name in read - absent and frame[columns].isna().any(axis=1).all():
            lacking.add(name)
    if lacking:
        warn(
            f"newdata lacks {quoted(sorted(lacking))}, which is imputed in every row, so the fit's "
            "stated error does not hold. Supply it, or refit without it."
        )
