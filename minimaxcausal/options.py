"""The table of options. The flags, `compare`'s checks and R's lists all come from it.

It imports nothing heavy, since the command line reads it to print its help.
"""

from __future__ import annotations

import math
from argparse import BooleanOptionalAction
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from numbers import Real
from typing import Any

from minimaxcausal.errors import InputError, did_you_mean
from minimaxcausal.utils import checks

# The stages, which also head the groups of flags.
ROWS, KIND, TARGET, GRAPH = "the rows", "the kind of target", "the target", "the graph"
SEARCH, RESAMPLING, RUN = "the search", "resampling", "the run"
STAGES = {
    "select": (ROWS, KIND, TARGET, GRAPH, SEARCH, RESAMPLING, RUN),
    "discover": (ROWS, KIND, GRAPH, RESAMPLING, RUN),
    "compare": (ROWS, KIND, TARGET, GRAPH, SEARCH, RUN),
}

# Discovery's defaults, chosen on the simulated models of benchmarks/discovery_accuracy.py.
DEFAULT_TEST = "nystrom"
ALPHA = 0.01
MIN_EFFECT = 0.005
MAX_CONDITIONING = 4
CI_TESTS = (DEFAULT_TEST, "kci", "fisherz", "partial_corr")
# Far more than a frequency needs; a larger number is likelier a slip.
MAX_DRAWS = 10_000
# The first two both mean a count. The fourth allows shares, and the others only confirm.
FAMILIES = ("poisson", "quasipoisson", "binomial", "quasibinomial", "gaussian")

Check = Callable[[str, Any], Any]


@dataclass(frozen=True)
class Option:
    """`flag` holds the flag's name, and then `add_argument`'s keywords.

    `check(name, value)` returns the value to use. An option without one needs the table to be
    checked, and its stage does that. `form` names what is no plain value, for `cli/inputs.py` and
    `R/R/options.R` to convert.
    """

    name: str
    default: Any
    stage: str
    help: str
    flag: tuple[str, dict[str, Any]] | None
    check: Check | None = None
    form: str = ""


def _flag(name: str, metavar: Any = None, **keywords: Any) -> tuple[str, dict[str, Any]]:
    return name, keywords | ({"metavar": metavar} if metavar else {})


def _number(low: float, high: float, ends: bool = True) -> Check:
    return partial(checks.number, low=low, high=high, ends=ends)


def _one_of(*words: str) -> Check:
    return partial(checks.choice, options=words)


def _ordered(name: str, value: Any) -> bool | str:
    """A switch, or the name of the `env` column that is time."""
    return value if isinstance(value, str) else checks.switch(name, value)


def _horizons(name: str, value: Any) -> Any:
    """One, or a tuple in rising order."""
    if isinstance(value, str) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return _horizon(name, value)
    each: set[Any] = {_horizon(name, one) for one in value}
    if len({isinstance(one, timedelta) for one in each}) != 1:
        raise InputError(f"{name} must hold numbers, or else durations; got {value!r}.")
    return tuple(sorted(each))


def _horizon(name: str, value: Any) -> float | timedelta:
    """A duration stays one, until the table shows that its times are durations too."""
    if type(value).__name__ == "timedelta64":
        value = value.astype("timedelta64[us]").item()
    if isinstance(value, timedelta) and value > timedelta(0):
        return value
    return checks.number(name, value, 0, math.inf, ends=False)


def _codes(name: str, value: Any) -> Any:
    """A tuple of numbers and words, or one for each column."""
    if isinstance(value, Mapping):
        return {str(column): _code_list(name, codes) for column, codes in value.items()}
    return _code_list(name, value)


def _code_list(name: str, value: Any) -> tuple[float | str, ...]:
    codes = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not all(isinstance(code, str | Real) and not isinstance(code, bool) for code in codes):
        raise InputError(
            f'{name} must be a list of codes, or one for each column, as in {{"age": [999]}}; got '
            f"{value!r}."
        )
    return tuple(code if isinstance(code, str) else float(code) for code in codes)


def _ci_test(name: str, value: Any) -> Any:
    return value if callable(value) else checks.choice(name, value, CI_TESTS)


_EDGE = {"metavar": ("CAUSE", "EFFECT"), "nargs": 2, "action": "append"}

# fmt: off
OPTIONS = (
    Option("cluster", None, ROWS,
           "groups dependent rows, such as one patient's visits; by default, a column that does so",
           _flag("--cluster", "COLUMN"), form="column"),
    Option("weights", None, ROWS, "sampling weights; only their ratios matter",
           _flag("--weights", "COLUMN"), form="column"),
    Option("missing", "keep", ROWS, "keep the rows with missing values and impute, or drop them",
           _flag("--missing", choices=["drop", "keep"]), _one_of("drop", "keep")),
    Option("na_values", None, ROWS, "all of a column's codes for missing, if any; repeatable",
           _flag("--na-values", ("COLUMN", "CODE"), nargs="+", action="append"), _codes, "codes"),
    Option("horizon", None, KIND, "for Surv(time, event): the time to predict by; may be repeated",
           _flag("--horizon", "TIME", type=float, action="append"), _horizons, "horizons"),
    Option("family", None, KIND, "poisson: the target is a count; quasibinomial: it is a share",
           _flag("--family", "NAME"), _one_of(*FAMILIES), "family"),
    Option("limits", None, TARGET, "the least and greatest possible value; none: no limit there",
           _flag("--limits", ("LOW", "HIGH"), nargs=2), checks.ends, "ends"),
    Option("ordered", False, SEARCH, "the environments are periods: validate forward, follow drift",
           _flag("--ordered", "COLUMN", nargs="?", const=True), _ordered),
    Option("before", None, GRAPH, "fixed before the target; without names, all that are not after",
           _flag("--before", "NAME", nargs="*", action="extend"), form="side"),
    Option("after", None, GRAPH, "fixed after the target; without names, all that are not before",
           _flag("--after", "NAME", nargs="*", action="extend"), form="side"),
    Option("graph", None, GRAPH, "a known graph: dagitty or DOT text, or a table of cause, effect",
           _flag("--graph", "FILE"), form="graph"),
    Option("mutable", None, GRAPH, "a variable whose mechanism is known to shift; repeatable",
           _flag("--mutable", "NAME", action="append"), form="names"),
    Option("stable", None, GRAPH, "a variable whose mechanism is known not to shift; repeatable",
           _flag("--stable", "NAME", action="append"), form="names"),
    Option("required", None, GRAPH, "an edge that is known; repeatable",
           _flag("--require", **_EDGE), form="edges"),
    Option("forbidden", None, GRAPH, "an edge that is impossible; repeatable",
           _flag("--forbid", **_EDGE), form="edges"),
    Option("tiers", None, GRAPH, "the variables of one time; repeat it, earliest first",
           _flag("--tier", "NAME", nargs="+", action="append"), form="tiers"),
    Option("ci_test", DEFAULT_TEST, GRAPH, ", ".join(CI_TESTS),
           _flag("--ci-test", "NAME"), _ci_test),
    Option("alpha", ALPHA, GRAPH, "the tests' significance level",
           _flag("--alpha", type=float), _number(0, 1, ends=False)),
    Option("min_effect", MIN_EFFECT, GRAPH, "the least effect size",
           _flag("--min-effect", "SHARE", type=float), _number(0, 0.5)),
    Option("max_conditioning", MAX_CONDITIONING, GRAPH, "the largest conditioning set",
           _flag("--max-conditioning", "N", type=int), partial(checks.integer, low=0, high=20)),
    Option("stress", None, SEARCH,
           "how many times larger than in training a future shift may be; 0 is plain stacking, and "
           "inf the chosen subset's predictor (default 2.5, or inf beside --mutable, --bound or a "
           "--shift below 1)",
           _flag("--stress", type=float), _number(0, math.inf)),
    Option("learners", None, SEARCH, "scikit-learn estimators that join the blend", None),
    Option("shift", 1.0, SEARCH, "share of rows that shift, 0 to 1",
           _flag("--shift", type=float), _number(0, 1)),
    Option("bounds", None, SEARCH, "a mutable variable's range; repeatable",
           _flag("--bound", ("NAME", "LOW", "HIGH"), nargs=3, action="append"), form="ranges"),
    Option("search", "auto", SEARCH, "all: score the classes even if the graph settles the choice",
           _flag("--search", choices=["auto", "all"]), _one_of("auto", "all")),
    Option("device", "cpu", SEARCH, "the torch device of the search", None),
    Option("bootstrap", 0, RESAMPLING, "refit on B resamples",
           _flag("--bootstrap", "B", type=int), partial(checks.integer, low=0, high=MAX_DRAWS)),
    Option("random_state", 0, RUN, "the seed",
           _flag("--seed", "N", type=int), checks.seed, "seed"),
    Option("n_jobs", None, RUN, "the number of workers (default up to 4 threads)",
           _flag("--jobs", "N", type=int), checks.workers),
    Option("progress", None, RUN, "bars on standard error; by default, in a terminal",
           _flag("--progress", action=BooleanOptionalAction), checks.switch),
)
# fmt: on


def options_of(call: str) -> dict[str, Option]:
    return {option.name: option for option in OPTIONS if option.stage in STAGES[call]}


def passed(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The options among a function's `locals()`."""
    return {option.name: arguments[option.name] for option in OPTIONS if option.name in arguments}


def checked(call: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """A value for every option: the checked one that `call` was given, or else the default."""
    values, known = {option.name: option.default for option in OPTIONS}, options_of(call)
    for name, value in given.items():
        if name not in known:
            raise InputError(f'{call} has no option "{name}".{did_you_mean(name, known)}')
        check, unset = known[name].check, value is None and known[name].default is None
        values[name] = value if check is None or unset else check(name, value)
    return values
