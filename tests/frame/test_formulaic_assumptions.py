"""What the formula reader relies on in formulaic."""

import pytest
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize


def products(text):
    terms = Formula(text, _ordering="none")
    return [":".join(factor.expr for factor in term.factors) for term in terms]


def test_calls_and_braces_are_single_python_tokens():
    tokens = [(t.token, t.kind.value) for t in tokenize("a + log(b + f(c)) - {d * 2}")]
    assert tokens == [
        ("a", "name"),
        ("+", "operator"),
        ("log(b + f(c))", "python"),
        ("-", "operator"),
        ("d * 2", "python"),
    ]


def test_the_dot_and_powers_are_tokens_of_their_own():
    assert [t.token for t in tokenize("(.)**3")] == ["(", ".", ")", "**", "3"]
    assert [t.token for t in tokenize("a^2")] == ["a", "^", "2"]


def test_terms_keep_the_written_order():
    assert products("c:d + (b + a + e) - a + b") == ["1", "c:d", "b", "e"]


@pytest.mark.parametrize("text", ["a - 1", "a + 0", "0 + a", "- 1 + a"])
def test_the_intercept_can_be_removed_anywhere(text):
    assert products(text) == ["a"]


@pytest.mark.parametrize("text", ["a b", "a +", "(a", "log(a", "a + 2"])
def test_syntax_errors_share_a_base(text):
    with pytest.raises(FormulaicError):
        Formula(text)
