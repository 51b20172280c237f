"""The table of options, and all that must agree with it."""

import inspect

import pytest

import minimaxcausal as mc
from minimaxcausal.cli import inputs
from minimaxcausal.cli.arguments import parser
from minimaxcausal.errors import InputError
from minimaxcausal.options import OPTIONS, STAGES, checked, options_of

# An estimator takes the first two in `fit`, and has no use for the others.
NOT_PARAMETERS = {"cluster", "weights", "bootstrap", "progress"}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {one.name: one.default for one in parameters if one.kind == one.KEYWORD_ONLY}


def defaults(call):
    return {name: option.default for name, option in options_of(call).items()}


def test_the_signatures_have_the_table_s_options_and_defaults():
    assert keywords(mc.select_invariance) == defaults("select")
    assert keywords(mc.discover) == defaults("discover")
    assert keywords(mc.compare).items() <= defaults("compare").items()
    wanted = {
        name: value for name, value in defaults("select").items() if name not in NOT_PARAMETERS
    }
    assert mc.MinimaxRegressor().get_params() == mc.MinimaxClassifier().get_params() == wanted
    wanted = {
        name: value for name, value in defaults("discover").items() if name not in NOT_PARAMETERS
    }
    assert mc.InvariantSelector().get_params() == wanted


def test_every_option_is_documented():
    text = inspect.getdoc(mc.select_invariance) + inspect.getdoc(mc.discover)
    named = " ".join(line.partition(" : ")[0] for line in text.splitlines() if " : " in line)
    assert {option.name for option in OPTIONS} <= set(named.replace(",", " ").split())


@pytest.mark.parametrize("call", STAGES)
def test_every_flag_reaches_its_call(call, tmp_path):
    (graph := tmp_path / "graph.txt").write_text("dag { a -> y }")
    start = [call, "in.csv", "y ~ .", "--env", "site"]
    assert inputs.options(parser().parse_args(start)) == {}
    for name, option in options_of(call).items():
        if option.flag:
            flag, form = option.flag
            count = (
                0
                if name in ("progress", "ordered")
                else int(str(form.get("nargs", 1)).strip("+*") or 1)
            )
            words = form.get("choices", [str(graph)] if name == "graph" else list("123"))[:count]
            assert list(inputs.options(parser().parse_args([*start, flag, *words]))) == [name]


def test_defaults_pass_their_own_checks_and_a_misspelt_option_is_named():
    assert checked("select", defaults("select")) == checked("select", {}) == defaults("select")
    with pytest.raises(InputError, match=r'no option "limit"\. Did you mean "limits"'):
        checked("compare", {"limit": (0, 1)})
