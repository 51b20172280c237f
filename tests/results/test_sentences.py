"""Sentences of the summary that few tables draw, from a fit whose figures are altered."""

from dataclasses import replace

import numpy as np
import pytest

import minimaxcausal as mc
from minimaxcausal.results.fit import state_of
from minimaxcausal.state.fit import FitState
from minimaxcausal.wording.expected_error import expectations
from minimaxcausal.wording.fit_summary import summarise
from simulations.sites import STRONG, sites


@pytest.mark.parametrize(
    ("formula", "stress", "reason"),
    [
        ("y ~ a + m", np.inf, "stress=inf allows for any shift there"),
        ("y ~ a", np.inf, "because it keeps to the chosen subset"),
        ("y ~ a", None, "not for the sake of protection"),
    ],
)
def test_a_loss_to_least_squares_is_given_its_reason(formula, stress, reason):
    state = state_of(mc.select_invariance(formula, "site", sites(STRONG), stress=stress))

    def said(share):
        errors = state.validation.blend_errors * share
        validation = replace(state.validation, reference_errors=errors)
        return " ".join(
            expectations(FitState(state.model, state.source, {"validation": validation}))
        )

    assert reason in said(0.5) and "more error than least squares" not in said(0.9)


def test_a_chosen_class_below_the_first_rank_is_explained(clinic_fit):
    state, sentence = state_of(clinic_fit), "look better, but"
    selection, score = state.selection, state.selection.scores[state.selection.chosen]
    scores = selection.scores | {selection.chosen: replace(score, worst=score.worst.times(9))}
    worse = FitState(state.model, state.source, {"selection": replace(selection, scores=scores)})
    assert sentence in " ".join(summarise(worse).as_text().split())
    assert sentence not in " ".join(str(clinic_fit).split())
