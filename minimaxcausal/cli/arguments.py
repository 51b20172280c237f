"""The command line's arguments and help."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from minimaxcausal.options import STAGES, options_of
from minimaxcausal.utils.version import __version__

DEFAULT_LEVEL = 0.9
# 1 is an error, and 2 a wrong flag.
ALARM_STATUS = 3
EXAMPLES = {
    "select": """minimaxcausal select study.csv "y ~ ." --env site --report out.html --save fit.mmc
  minimaxcausal select study.xlsx "log(cost) ~ . - id" --env age --bins 50,65,80""",
    "predict": "minimaxcausal predict fit.mmc new.csv --output predictions.csv",
    "diagnose": "minimaxcausal diagnose fit.mmc last_month.csv --fail-on-alarm",
    "discover": 'minimaxcausal discover study.csv "FAQ ~ ." --env site --export graph.dot',
    "compare": 'minimaxcausal compare study.csv "FAQ ~ ." --env site --methods minimax ols mean',
}
PURPOSES = {
    "select": "choose the variables with the least worst-case error",
    "predict": "predict new rows from a saved fit",
    "diagnose": "check a saved fit on new rows",
    "discover": "learn the causal graph and which mechanisms shift",
    "compare": "score methods on held-out environments",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # argparse takes -1e3, -inf and -1,0,1 for flags, and has no public setting for that.
        self._negative_number_matcher = re.compile(r"-([.,]?\d|inf)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"minimaxcausal: error: {message}. See {self.prog} --help.\n")


def parse(words: Sequence[str]) -> argparse.Namespace:
    """`--ordered` takes the next word as its column only if FILE and FORMULA can spare it."""
    top = parser()
    if "--ordered" in words:
        as_switch = ["--ordered=" if word == "--ordered" else word for word in words]
        args, spare = top.parse_known_args(as_switch)
        if not spare:
            args.ordered = args.ordered or True
            return args
    return top.parse_args(words)


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="minimaxcausal",
        description="Regression that holds up in environments that it has not seen.",
        epilog="examples:\n  " + "\n  ".join(EXAMPLES.values()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"minimaxcausal {__version__}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    select, predict, diagnose, discover, compare = (
        commands.add_parser(
            name,
            help=purpose,
            description=purpose.capitalize() + ".",
            epilog=f"examples:\n  {EXAMPLES[name]}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        for name, purpose in PURPOSES.items()
    )
    for command in (predict, diagnose):
        command.add_argument("fit", metavar="FIT", help="a file from select --save")
    diagnose.add_argument("--table", metavar="CSV", help="write the table of checks")
    diagnose.add_argument(
        "--excess", metavar="CSV", help="write why the error is above the one expected"
    )
    diagnose.add_argument(
        "--fail-on-alarm",
        action="store_true",
        help=f"exit with {ALARM_STATUS} if there is an alarm",
    )
    predict.add_argument("--labelled", metavar="FILE", help="rows on which --adapt checks itself")
    predict.add_argument("-o", "--output", metavar="CSV", help="by default, standard output")
    predict.add_argument(
        "--interval",
        type=float,
        nargs="?",
        const=DEFAULT_LEVEL,
        metavar="LEVEL",
        help=f"add an interval in .lower and .upper (default level {DEFAULT_LEVEL})",
    )
    predict.add_argument(
        "--adapt",
        nargs="?",
        const="",
        metavar="ROWS",
        help="first adapt the fit to each environment of FILE in turn, or to the one in ROWS, and "
        "say on standard error what changed",
    )
    predict.add_argument(
        "--recalibrate", metavar="FILE", help="then adjust the fit to these labelled rows"
    )
    predict.add_argument("--explain", action="store_true", help="add each variable's contribution")
    predict.add_argument("--equation", action="store_true", help="use the fit's equation")
    select.add_argument("--equation", action="store_true", help="print a simple equation too")
    for command in (select, predict, diagnose, discover, compare):
        _add_reading(command)
    for name, command in {"select": select, "discover": discover, "compare": compare}.items():
        _add_model(command)
        _add_options(command, name)
    select.add_argument("--held-out", metavar="CSV", help="write the left-out predictions")
    select.add_argument(
        "--sites", metavar="CSV", help="write each site's departure from the common model"
    )
    select.add_argument(
        "--label-curve", metavar="CSV", help="write what a new site's labelled rows are worth"
    )
    select.add_argument(
        "--localize",
        action="store_true",
        help="fit for the training sites themselves; predict then reads the --env columns",
    )
    select.add_argument("--code", metavar="FILE", help="write the equation: .py, .R or .sql")
    select.add_argument(
        "--dialect", choices=["sqlite", "postgresql", "duckdb"], help="the database for --code"
    )
    select.add_argument(
        "--term",
        action="append",
        dest="terms",
        metavar="TERM",
        help="fix a term of --equation and --code, such as 'rcs(age, 4)'; may be repeated",
    )
    diagnose.add_argument("--by", metavar="COLUMN", help="give the performance by subgroup")
    diagnose.add_argument("--equation", action="store_true", help="check the fit's equation")
    select.add_argument("--report", metavar="FILE", help="write a report, .html or .md")
    select.add_argument("--save", metavar="FILE", help="save the fit, without its rows")
    discover.add_argument(
        "--export", metavar="FILE", help="write the graph: .dot, .gv, .gml or .dagitty"
    )
    compare.add_argument(
        "--methods", nargs="+", metavar="NAME", help="by default, thirteen of them"
    )
    compare.add_argument("--test", metavar="FILE", help="score on these rows instead")
    return top


def _add_reading(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file", metavar="FILE", help="CSV, TSV, xlsx, Parquet, SPSS, Stata, SAS or rds"
    )
    group = command.add_argument_group("reading FILE, where it is ambiguous")
    group.add_argument("--encoding", help="such as cp1250")
    group.add_argument("--delimiter", metavar="CHAR", help='one character, or "tab"')
    group.add_argument("--decimal", choices=[".", ","], metavar="CHAR", help="the decimal mark")
    group.add_argument("--skip-rows", type=int, metavar="N", help="rows above the header")
    group.add_argument("--sheet", metavar="NAME", help="the sheet, or the table of an .RData file")
    group.add_argument(
        "--na",
        action="append",
        default=[],
        metavar="VALUE",
        help="also means missing, such as -4; repeatable",
    )
    group.add_argument(
        "--keep-na", action="append", default=[], metavar="COLUMN", help="NA is a label here"
    )


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument("formula", metavar="FORMULA", help='such as "y ~ ." or "y ~ a + log(b)"')
    command.add_argument(
        "--env",
        required=True,
        action="append",
        metavar="COLUMN",
        help="the environment; repeat it to cross columns",
    )
    command.add_argument(
        "--bins",
        metavar="N|A,B,...",
        help="cut a numeric --env into N equal groups, or at these values (65.0 for one)",
    )
    command.add_argument("--table", metavar="CSV", help="write the result's table")


def _add_options(command: argparse.ArgumentParser, call: str) -> None:
    groups = {stage: command.add_argument_group(stage) for stage in STAGES[call]}
    for name, option in options_of(call).items():
        if option.flag:
            flag, keywords = option.flag
            default = (
                ""
                if option.default is None or option.default is False
                else f" (default {option.default})"
            )
            groups[option.stage].add_argument(
                flag, dest=name, help=option.help + default, **keywords
            )
        if name == "cluster":
            groups[option.stage].add_argument(
                "--no-cluster",
                dest=name,
                action="store_const",
                const=False,
                help="the rows are independent, whatever they look like",
            )
