"""The verdict on new rows, and each failure with its next step, in words."""

from __future__ import annotations

import pandas as pd

from minimaxcausal.errors import quoted
from minimaxcausal.model.intervals import DEFAULT_LEVEL

CHECK_COLUMNS = ["env", "check", "estimate", "expected", "low", "high", "verdict", "next_step"]
EXPECTED, WORSE, TOO_FEW = "as expected", "worse", "too few rows"
RECALIBRATE, REFIT = "recalibrate", "refit"


LOOK_AT = "look at "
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
