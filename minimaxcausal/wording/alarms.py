"""A diagnosis in words: the verdict, and each failure with its next step."""

from __future__ import annotations

import pandas as pd

from minimaxcausal.adaptation.shift_table import CHANGED, LIKE, SHOWN_COLUMNS, UNTESTED
from minimaxcausal.errors import quoted
from minimaxcausal.model.intervals import DEFAULT_LEVEL
from minimaxcausal.utils.markup import Section
from minimaxcausal.utils.spelling import MAX_NAMED
from minimaxcausal.validation.error_tables import FALSE_POSITIVE_RATE
from minimaxcausal.validation.tables import (
    EXPECTED,
    LOOK_AT,
    RECALIBRATE,
    REFIT,
    TOO_FEW,
    WORSE,
    DiagnosisTables,
)
from minimaxcausal.wording.summary import Summary

WORDS = {
    "mse": "mean squared error",
    "r2": "R\N{SUPERSCRIPT TWO}",
    "auc": "AUC",
    "oe_ratio": "ratio of observed to expected",
    "calibration_slope": "calibration slope",
    "coverage": f"coverage of the {DEFAULT_LEVEL:.0%} intervals",
}
STEPS = {
    RECALIBRATE: "Recalibrate on these rows: a new level and slope would remove much of that.",
    REFIT: "Recalibrating would not cure that. Check that each target belongs to its row, and if "
    "so refit with these rows.",
}
MAX_GAPS = 5
DIFFERENCES = {
    "mean": "The residuals' mean differs between environments. Unless the predictor reads a "
    "mutable child of the target, that points to a shift that the graph misses.",
    "spread": "The residuals' spread differs between environments. That can be harmless: the "
    "noise may depend on inputs that shift, as it always does for a two-valued target.",
}


def alarms(found: DiagnosisTables) -> list[str]:
    gaps = gap_alarms(found.gaps, found.predictor)
    if is_sound(found.checks):
        return gaps
    return [*gaps, *failures(found.checks, found.gaps, found.predictor), *_beyond_guarantee(found)]


def diagnosis_summary(found: DiagnosisTables) -> Summary:
    sentences = [
        _verdict(found),
        *gap_alarms(found.gaps, found.predictor),
        *failures(found.checks, found.gaps, found.predictor, once=True),
        *_beyond_guarantee(found),
    ]
    sentences = list(filter(None, sentences))
    sentences += shift_sentences(found.shifts)
    differing = found.tests.loc[found.tests["p_value"] < FALSE_POSITIVE_RATE, "compares"]
    sentences += [DIFFERENCES[compared] for compared in differing]
    if "held_out_mse" in found.errors:
        sentences.append(
            "On the training rows, bias and mse are in-sample. held_out_mse, and any coverage, "
            "performance or calibration, are with that environment left out."
        )
    if "coverage" in found.errors and len(found.errors) and found.checks.empty:
        sentences.append(
            f"Coverage is that of the predictor's {DEFAULT_LEVEL:.0%} intervals, and is "
            f"{found.errors['coverage'].min():.0%} in the environment where they do worst."
        )
    tables = {
        "Against what was expected": found.checks,
        "Errors": found.errors,
        "Performance": found.performance,
        "Calibration": found.calibration,
        "Residuals": found.tests,
        "Ranges": found.ranges,
        "Missing values": found.gaps,
        "Shifts": found.shifts.loc[found.shifts["status"] != LIKE, SHOWN_COLUMNS],
    }
    sections = [Section(title, table=table) for title, table in tables.items() if len(table)]
    title = "Diagnosis" + f" of {found.predictor}" * (found.predictor != DiagnosisTables.predictor)
    return Summary(title, (Section("Verdict", tuple(sentences)), *sections))


def _verdict(found: DiagnosisTables) -> str:
    if len(found.checks):
        return opening(found.checks, found.predictor)
    if found.errors.empty:
        return "These rows have no target, so only their inputs are checked."
    is_bounded = "risk" in found.errors and not alarms(found)
    return "Nothing contradicts the predictor's estimated worst case." * is_bounded


def _beyond_guarantee(found: DiagnosisTables) -> list[str]:
    sentences = []
    if "exceeds" in found.errors and len(worse := found.errors[found.errors["exceeds"]]):
        sentences.append(
            "The error exceeds the predictor's estimated worst case "
            f"({worse['risk'].iloc[0]:.4g}) by more than chance in {quoted(worse['env'])}, "
            f"where it reaches {worse['mse'].max():.4g}."
        )
    if len(left := found.ranges[found.ranges["left_range"]]):
        sentences.append(
            f"The new rows leave the range that the guarantee covers in {quoted(left['variable'])}."
        )
    return sentences


def failures(checks: pd.DataFrame, gaps: pd.DataFrame, whose: str, once: bool = False) -> list[str]:
    """Each figure that is worse than promised, with its next step, or that `once` for each site."""
    gappy = set(gaps["env"][gaps["alarm"].astype(bool)])
    failed, sentences = checks[checks["verdict"] == WORSE], []
    repeated = failed.duplicated("env", keep="last") & once
    for row in failed.itertuples():
        name, of, level = row.check.partition(" of ")
        limit = f"over {row.high:.3g}" if row.estimate > row.high else f"under {row.low:.3g}"
        steps = STEPS | {REFIT: "The missing values may be why."} if row.env in gappy else STEPS
        step = steps.get(row.next_step) or (
            f"Look at {row.next_step.removeprefix(LOOK_AT)}: the values here are not like those of "
            "training. If they are right, recalibrate."
        )
        sentences.append(
            f"{_where(checks, row.env)} {WORDS[name]}{of}{level} is {row.estimate:.3g}, where "
            f"{whose} was expected to have {row.expected:.3g}, and seldom {limit}."
            + f" {step}"
            * (not repeated[row.Index])
        )
    return sentences


def _where(checks: pd.DataFrame, env: object) -> str:
    return f'In "{env}", the' if checks["env"].nunique() > 1 else "The"


def is_sound(checks: pd.DataFrame) -> bool:
    """Whether every environment has rows enough to show its error, and nothing failed."""
    errors = checks.loc[checks["check"] == "mse", "verdict"]
    return bool(len(errors) and (errors == EXPECTED).all() and (checks["verdict"] != WORSE).all())


def opening(checks: pd.DataFrame, whose: str) -> str:
    """The verdict in a sentence."""
    failed, unknown = (checks[checks["verdict"] == one] for one in (WORSE, TOO_FEW))
    several = checks["env"].nunique() > 1
    if len(failed):
        where = f" in {quoted(failed['env'].unique(), 5)}" if several else " on these rows"
        return f"{whose.replace('the ', 'The ')} does worse than was expected{where}."
    if not is_sound(checks):
        short = unknown.loc[unknown["check"] == "mse", "env"]
        where = f" in {quoted(short, 5)}" * several
        rest = " Elsewhere it does." * (len(short) < checks["env"].nunique())
        return (
            f"There are too few labelled rows{where} to tell whether {whose} does as was "
            f"expected: twice the error could pass unseen.{rest}"
        )
    names = dict.fromkeys(WORDS[check.partition(" of ")[0]] for check in unknown["check"])
    unsure = f" They are too few to judge the {' or the '.join(names)}." * bool(names)
    return f"On these rows, {whose} does as was expected of it in a new environment.{unsure}"


def gap_alarms(table: pd.DataFrame, whose: str) -> list[str]:
    """One sentence for each environment that has any."""
    sentences, several = [], table["env"].nunique() > 1
    for env, part in table[table["alarm"].astype(bool)].groupby("env", sort=False):
        named = [
            f'{row.n_missing:,} of {row.n:,} rows lack "{row.variable}" '
            f"({row.training_share:.0%} in training)"
            for row in part.nlargest(MAX_GAPS, "share").itertuples()
        ]
        rest = f", and likewise for {len(part) - MAX_GAPS} more" * (len(part) > MAX_GAPS)
        where = f'In "{env}", ' * (several or env != "new")
        sentences.append(
            f"{where}{', '.join(named)}{rest}. The error stated for {whose} does not hold with so "
            "many gaps. Collect those values, or fit again without what is lacking."
        )
    return sentences


def shift_sentences(table: pd.DataFrame) -> list[str]:
    changed = table[table["status"] == CHANGED]
    if (table["status"] == UNTESTED).all():
        return ["The new rows are too few to tell how their mechanisms differ."] * bool(len(table))
    if changed.empty:
        return ["No variable's mechanism was found to differ from those of training."]
    several = table["env"].nunique() > 1
    named = [
        f"{row.variable}{f' in {row.env}' * several} ({row.change})"
        for row in changed.nlargest(MAX_NAMED, "size").itertuples()
    ]
    rest = f", and {len(changed) - MAX_NAMED} more" * (len(changed) > MAX_NAMED)
    return [f"Mechanisms unlike those of every training environment: {', '.join(named)}{rest}."]
