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
    CASE_MIX,
    EXPECTED,
    LEVEL,
    LOOK_AT,
    NOISE,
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
    RECALIBRATE: "Recalibrate on these rows, which would remove much of that.",
    REFIT: "Recalibrating would not cure that. Check that each target belongs to its row, and if "
    "so refit with these rows.",
}
SOURCES = {
    CASE_MIX: "a harder case mix",
    LEVEL: "a different level of the target",
    NOISE: "more noise in the target",
}
# A source is named once it makes this share of the error. From the second share it is named even
# if some training site had the like.
MIN_EXCESS, GROSS_EXCESS = 0.05, 0.5
MAX_GAPS = 5
# A summary shows so many rows of a table on new environments, and so many sources.
MAX_ROWS, MAX_SOURCES = 8, 5
DIFFERENCES = {
    "mean": "The residuals' mean differs between environments. Unless the predictor reads a "
    "mutable child of the target, that points to a shift that the graph misses.",
    "spread": "The residuals' spread differs between environments. That can be harmless: the "
    "noise may depend on inputs that shift, as it always does for a two-valued target.",
}


def alarms(found: DiagnosisTables) -> list[str]:
    """An error beyond the guarantee is no further problem where a check has failed."""
    gaps = gap_alarms(found.gaps, found.predictor)
    return gaps if is_sound(found.checks) else gaps + (failures(found) or _beyond_guarantee(found))


def diagnosis_summary(found: DiagnosisTables) -> Summary:
    sentences = [
        _largest_source(found),
        _verdict(found),
        *gap_alarms(found.gaps, found.predictor),
        *(failures(found, found.excess["env"].nunique() > 1) or _beyond_guarantee(found)),
    ]
    sentences = list(filter(None, sentences))
    if _causes(found).empty or (found.shifts["status"] == CHANGED).any():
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
    sections = [
        Section(title, table=table) for title, table in _tables(found).items() if len(table)
    ]
    title = "Diagnosis" + f" of {found.predictor}" * (found.predictor != DiagnosisTables.predictor)
    return Summary(title, (Section("Verdict", tuple(sentences)), *sections))


def _tables(found: DiagnosisTables) -> dict[str, pd.DataFrame]:
    """Where checks have judged new rows, only the tables that add to them, the worst rows first."""
    checks, shifts = found.checks, found.shifts.loc[found.shifts["status"] != LIKE, SHOWN_COLUMNS]
    if checks.empty:
        judged = {
            "Errors": found.errors,
            "Performance": found.performance,
            "Calibration": found.calibration,
            "Residuals": found.tests,
            "Ranges": found.ranges,
        }
        return judged | {"Missing values": found.gaps, "Shifts": shifts}
    if checks["env"].nunique() > 1:
        checks = checks.sort_values("verdict", key=lambda verdict: verdict != WORSE, kind="stable")
    longer = {
        "Against what was expected": checks,
        "Missing values": found.gaps,
        "Shifts": shifts,
    }
    tables = (
        {"Sources of excess error": found.excess.nlargest(MAX_SOURCES, "excess")}
        if len(found.excess)
        else {}
    )
    for title, table in longer.items():
        count = f": {MAX_ROWS} of {len(table):,} rows" * (len(table) > MAX_ROWS)
        tables[title + count] = table.head(MAX_ROWS)
    return tables | {
        "Performance": found.performance.head(None if "group" in found.performance else 0)
    }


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


def _causes(found: DiagnosisTables) -> pd.DataFrame:
    """Each environment's largest source of error, if that is unusual or its error has failed."""
    largest, checks = found.excess.drop_duplicates("env").set_index("env"), found.checks
    failed = checks.loc[(checks["check"] == "mse") & (checks["verdict"] == WORSE), "env"]
    errors = found.errors.set_index("env").reindex(largest.index)
    shares = largest["excess"] / errors["mse"]
    is_clear = (largest["lower"] > 0) & (shares > MIN_EXCESS)
    is_gross = errors.get("exceeds", False) & (shares > GROSS_EXCESS)
    return largest[is_clear | is_gross | largest.index.isin(failed)]


def _source_words(source: str) -> str:
    return SOURCES.get(source, f'a different relation to "{source}"')


def _largest_source(found: DiagnosisTables) -> str:
    if (causes := _causes(found)).empty:
        return ""
    env = causes["excess"].idxmax()
    row, where = causes.loc[env], f' in "{env}"' * (found.excess["env"].nunique() > 1)
    words = _source_words(str(row["source"]))
    return (
        f"{words[0].upper()}{words[1:]} adds most to the mean squared error{where}: "
        f"{row['excess']:.3g} ({row['lower']:.3g} to {row['upper']:.3g})."
    )


def failures(found: DiagnosisTables, with_causes: bool = True) -> list[str]:
    """One message for each cause: the first failed figure where it is worst, and the next step."""
    checks, causes = found.checks, _causes(found)
    failed, gappy = checks[checks["verdict"] == WORSE], found.gaps[found.gaps["alarm"].astype(bool)]
    sizes = failed["env"].map(causes["excess"]).astype(float)
    failed = failed.loc[sizes.sort_values(ascending=False, kind="stable").index]
    # A site that has too few rows to show its cause is taken to share the worst one's.
    sources = failed["env"].map(causes.loc[causes["lower"] > 0, "source"]).astype(object)
    messages = []
    for _, own in failed.groupby(sources.fillna([*sources.dropna(), ""][0]), sort=False):
        row, envs = next(own.itertuples()), own["env"].unique()
        name, of, level = row.check.partition(" of ")
        limit = f"over {row.high:.3g}" if row.estimate > row.high else f"under {row.low:.3g}"
        where = f'In "{row.env}", the' if checks["env"].nunique() > 1 else "The"
        others = _check_names(own.loc[own["env"] == row.env, "check"])[1:]
        steps = (
            STEPS | {REFIT: "The missing values may be why."}
            if row.env in set(gappy["env"])
            else STEPS
        )
        cause = causes["source"].get(row.env) if with_causes else None
        sentences = (
            f"{where} {WORDS[name]}{of}{level} is {row.estimate:.3g}, where {found.predictor} was "
            f"expected to have {row.expected:.3g}, and seldom {limit}.",
            f"Also off: the {', the '.join(others)}." * bool(others),
            f"Likewise in {quoted(envs[1:], 3)}." * (len(envs) > 1),
            f"The main cause is {_source_words(cause)}." if cause else "",
            steps.get(row.next_step)
            or f"Look at {row.next_step.removeprefix(LOOK_AT)}: the values here are not like those "
            "of training. If they are right, recalibrate.",
        )
        messages.append(" ".join(filter(None, sentences)))
    return messages


def _check_names(checks: pd.Series) -> list[str]:
    return list(dict.fromkeys(WORDS[check.partition(" of ")[0]] for check in checks))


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
    names = _check_names(unknown["check"])
    unsure = f" They are too few to judge the {' or the '.join(names)}." * bool(names)
    return f"On these rows, {whose} does as was expected of it.{unsure}"


def gap_alarms(table: pd.DataFrame, whose: str) -> list[str]:
    """One message for each set of variables that environments lack."""
    sentences, several = [], table["env"].nunique() > 1
    table = table[table["alarm"].astype(bool)]
    for _, alike in table.groupby(
        table.groupby("env")["variable"].transform("\0".join), sort=False
    ):
        env, *others = alike["env"].unique()
        part = alike[alike["env"] == env]
        named = [
            f'{row.n_missing:,} of {row.n:,} rows lack "{row.variable}" '
            f"({row.training_share:.0%} in training)"
            for row in part.nlargest(MAX_GAPS, "share").itertuples()
        ]
        rest = f", and likewise for {len(part) - MAX_GAPS} more" * (len(part) > MAX_GAPS)
        rest += f". Likewise in {quoted(others, 3)}" * bool(others)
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
