"""The terms that a user fixes, from their text."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from minimaxcausal.encoding.design import Design
from minimaxcausal.encoding.scores import no_terms
from minimaxcausal.errors import InputError, did_you_mean
from minimaxcausal.frame import Dataset
from minimaxcausal.frame.names import split_outside_brackets
from minimaxcausal.model.equation import rounded
from minimaxcausal.model.summands import Summand, plain_summands

# Harrell's outer quantiles, by the number of knots. The others lie evenly between.
OUTER_KNOTS = {3: 0.1, 4: 0.05, 5: 0.05, 6: 0.05, 7: 0.025}
# As in rms.
USUAL_KNOTS, KNOT_DIGITS, MAX_DEGREE = 5, 6, 5
_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_BEND = re.compile(rf"max\((.+?)(?:\s*([-+])\s*({_NUMBER}))?\s*,\s*0\)")
_POWER = re.compile(rf"(.+?)\s*(?:\^|\*\*)\s*\(?({_NUMBER})\)?")
_CALL = re.compile(r"(?:\w+::|np\.)?(\w+)\((.*)\)")
_POWERS = {"log": 0.0, "sqrt": 0.5}


class TermReader:
    """`known` has the summands of each variable, and of each name in an equation's table."""

    def __init__(self, design: Design, data: Dataset) -> None:
        self._design, self._values = design, data.with_gaps()
        self._known = {v.name: plain_summands(j, v) for j, v in enumerate(design.variables[:-1])}
        for j, variable in enumerate(design.variables[:-1]):
            for k, level in enumerate(variable.levels or ()):
                self._known.setdefault(f"{variable.name}[{level}]", [Summand(j, k)])

    def read(self, terms: Any) -> tuple[Summand, ...]:
        if isinstance(terms, str) or not isinstance(terms, Iterable):
            terms = [terms]
        texts = (term for term in map(str, terms) if term != "(Intercept)")
        return tuple(dict.fromkeys(one for text in texts for one in self._term(text.strip())))

    def _named(self, text: str) -> list[Summand] | None:
        names = {name.replace(" ", ""): name for name in self._known}
        for one in (text, text.strip("`"), text.removeprefix("(").removesuffix(")")):
            if (name := one if one in self._known else names.get(one.replace(" ", ""))) is not None:
                if name in self._design.scores:
                    raise InputError(no_terms([name]))
                return self._known[name]
        return None

    def _term(self, text: str, inside: bool = False) -> list[Summand]:
        """`inside` I(), a star is a product alone."""
        if (found := self._named(text)) is not None:
            return found
        for sign in "+*:"[inside:]:
            left, there, right = split_outside_brackets(text.replace("**", "^"), sign)
            if there:
                sides = [self._term(side.strip(), inside) for side in (left, right)]
                both = [_product(*pair) for pair in itertools.product(*sides)] * (sign != "+")
                return both if sign == ":" or inside else [*sides[0], *sides[1], *both]
        if bend := _BEND.fullmatch(text):
            knot = float(bend[3] or 0) * (-1 if bend[2] == "+" else 1)
            return [Summand(self._number(bend[1], text), knot=knot)]
        if not text.startswith("I(") and (power := _POWER.fullmatch(text)) and float(power[2]):
            return [self._to_power(power[1], float(power[2]), text)]
        if call := _CALL.fullmatch(text):
            name, _, rest = split_outside_brackets(call[2], ",")
            numbers = [float(one) for one in re.findall(_NUMBER, rest)]
            if call[1] == "I":
                return self._term(call[2].strip(), inside=True)
            if call[1] == "rcs":
                return self._spline(self._number(name, text), numbers or [USUAL_KNOTS], text)
            if call[1] in _POWERS and not rest:
                return [self._to_power(name, _POWERS[call[1]], text)]
            if call[1] in ("poly", "pol") and (numbers or [2])[0] in range(1, MAX_DEGREE + 1):
                return [self._to_power(name, k + 1, text) for k in range(int((numbers or [2])[0]))]
        raise self._unknown(text, text)

    def _unknown(self, name: str, text: str) -> InputError:
        return InputError(
            f'terms has "{text}", which is no variable of the fit, nor a form such as rcs(age, 4), '
            f"poly(age, 2), I(age^2), log(age), max(age - 60, 0) or age:sex."
            f"{did_you_mean(name, self._known)} For another transform, put it in the fit's formula "
            "in place of its variable."
        )

    def _number(self, name: str, text: str) -> int:
        """The column of a numeric variable."""
        if (found := self._named(name.strip())) is None:
            raise self._unknown(name, text)
        if found[0].level is not None:
            raise InputError(f'In the term "{text}", "{name.strip()}" is no number.')
        return found[0].column

    def _to_power(self, name: str, power: float, text: str) -> Summand:
        summand = Summand(j := self._number(name, text), power=float(power))
        seen = self._values[~np.isnan(self._values[:, j])]
        if count := np.isnan(summand.values(seen, self._design.variables)).sum():
            raise InputError(f'The term "{text}" is not defined in {count:,} training rows.')
        return summand

    def _spline(self, column: int, numbers: list[float], text: str) -> list[Summand]:
        """One number counts the knots, and more are their places."""
        if len(numbers) == 1 and (count := int(numbers[0])) in OUTER_KNOTS:
            x = self._design.variables[column].decode(self._values[:, column])
            shares = np.linspace(OUTER_KNOTS[count], 1 - OUTER_KNOTS[count], count)
            numbers = [rounded(one, KNOT_DIGITS) for one in np.nanquantile(x, shares)]
        if len(knots := tuple(sorted(set(numbers)))) < min(OUTER_KNOTS):
            raise InputError(
                f'The term "{text}" needs 3 to 7 knots at different values. Name their places, as '
                "in rcs(age, c(40, 55, 70)), or use the variable as it is."
            )
        return [Summand(column), *(Summand(column, knot=k, knots=knots) for k in knots[:-2])]


def _product(first: Summand, second: Summand) -> Summand:
    return reduce(lambda rest, one: replace(one, times=rest), first.factors[::-1], second)
