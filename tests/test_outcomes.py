"""The kinds of target, their one solver, and what it takes to add a kind."""

from dataclasses import dataclass

import numpy as np
import pytest
import statsmodels.api as sm
import torch

import minimaxcausal as mc
from minimaxcausal.encoding.variable import Variable
from minimaxcausal.frame import preparation
from minimaxcausal.frame.target_rows import Target
from minimaxcausal.outcome import Binary, Categorical, Count, Numeric, numeric
from minimaxcausal.outcome.binary import Logit
from minimaxcausal.persistence import bindings, version_5
from minimaxcausal.regression.glm import solve_glm
from simulations.targets import rare_event


@pytest.mark.parametrize(
    ("outcome", "family"),
    [
        (Numeric(), sm.families.Gaussian),
        (Binary(), sm.families.Binomial),
        (Count(1, 1, 1, ""), sm.families.Poisson),
    ],
)
def test_the_solver_agrees_with_statsmodels(outcome, family):
    table, _ = rare_event(0)
    x, y = sm.add_constant(table[["a", "b"]].to_numpy()), table["y"].to_numpy(float)

    def refit(step, working, information):
        slopes = sm.WLS(working, x, information).fit().params
        return slopes, x @ slopes

    ours = solve_glm(outcome.link, y, np.zeros(len(y)), refit, 1e-10)
    assert ours == pytest.approx(sm.GLM(y, x, family()).fit().params)


@pytest.mark.parametrize(
    ("outcome", "mean"), [(Binary(), [0.3]), (Categorical(("a", "b", "c")), [0.2, 0.5, 0.3])]
)
def test_draws_have_their_mean(outcome, mean):
    uniform = torch.linspace(0, 1, 1001)
    values = outcome.draw(torch.tensor(mean).expand(1001, -1), uniform, None).numpy()
    assert outcome.outputs(values).mean(0) == pytest.approx(mean, abs=0.002)


@dataclass(frozen=True)
class Share(Numeric):
    """A toy kind: a number from 0 to 1, whose mean has a logistic link."""

    link = Logit()

    def valid(self, outputs):
        return outputs.clip(0, 1)

    def describe(self, name):
        return ["Predictions are shares."]


def test_a_new_kind_takes_a_class_a_record_and_the_input_that_means_it(monkeypatch, tmp_path):
    def read_target(source, *_):
        rows = np.arange(len(source.rows))
        return Target(Variable(source.name), source.values(0), Share(0, 1), rows, [])

    monkeypatch.setattr(preparation, "read_target", read_target)
    monkeypatch.setitem(version_5.RECORDS, "share_outcome", ("low", "high"))
    monkeypatch.setattr(numeric, "Share", Share, raising=False)
    monkeypatch.setattr(Share, "__module__", numeric.__name__)
    monkeypatch.setitem(bindings.CLASSES, "share_outcome", "outcome.numeric:Share")
    monkeypatch.setitem(bindings._KINDS, "outcome.numeric:Share", "share_outcome")  # noqa: SLF001
    table, share = rare_event(0, 600, 0, (2, 0))
    table["y"] = np.random.default_rng(0).binomial(20, share) / 20

    mc.select_invariance("y ~ a + b", "site", table).save(tmp_path / "fit.mmc")
    fit = mc.load(tmp_path / "fit.mmc")
    assert (fit.predict(table) - share).abs().mean() < 0.01 and "shares" in str(fit)
    local = fit.recalibrate(table.query("site == 0")).predict_interval(table)
    assert 0.85 < table["y"].between(local["lower"], local["upper"]).mean() < 0.96
