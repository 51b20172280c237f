"""
Real data: investment at eleven firms
=====================================

Can we predict a firm's yearly investment from other firms' records? These are real accounts of
eleven American manufacturers from 1935 to 1954, in 1947 dollars. They were collected by Yehuda
Grunfeld for his thesis, and restored by Kleiber and Zeileis in "The Grunfeld Data at 50" (2008).
statsmodels ships them, and they are in the public domain.

Each firm is an environment. The covariates are its market value and its stock of plant.
"""

import pandas as pd
from matplotlib import pyplot
from statsmodels.datasets import grunfeld

import minimaxcausal as mc

firms = grunfeld.load_pandas().data
print(firms.groupby("firm")[["invest", "value", "capital"]].median().round())

# %%
# The fit
# -------
#
# The firms differ a hundredfold in size, so we take logs. We assume that value and capital are
# known before the year's investment is decided, and say so with `before=True`.

formula = "log(invest) ~ log(value) + log(capital)"
fit = mc.select_invariance(formula, env="firm", data=firms, before=True)
print(fit)

# %%
# Both covariates are mutable, since each firm has its own size. They are causes, though, so both
# are safe. With no stable variable the chosen subset is empty, and its predictor uses the two.
#
# How the firms differ matters more. Two of the same value and capital invest different amounts, for
# reasons that the table lacks. No choice of variables can guard against that. The next plot shows
# what follows: within a firm that was left out, R² is often negative, because its level is wrong.

fit.plot("performance")

# %%
# A new firm's first ten years
# ----------------------------
#
# Only the firm's own records can show its level. We leave out each firm in turn, recalibrate on its
# first ten years, and score the last ten.

errors = {}
for name, own in firms.groupby("firm"):
    first, last = own[:10], own[10:]
    others = mc.select_invariance(formula, "firm", firms[firms["firm"] != name], before=True)
    models = {"as fitted": others, "recalibrated": others.recalibrate(first)}
    errors[name] = {
        key: model.augment(last)[".resid"].pow(2).mean() for key, model in models.items()
    }
print(pd.DataFrame(errors).T.agg(["mean", "max"]).round(2))

# %%
# That removes more than half of the mean squared error.
#
# Against ordinary regression
# ---------------------------
#
# Finally we compare methods that have seen nothing of the new firm.

methods = ["minimax", "equation", "ols", "forest"]
comparison = mc.compare(formula, "firm", firms, methods, before=True)
print(comparison.tidy()[["method", "max_mse", "mean_mse", "worst_env"]].round(2))
comparison.plot()
pyplot.show()

# %%
# Least squares beats the blend here, and the fit's equation is about level with it. That is to be
# expected where every covariate is a cause and the relation is nearly linear: there is nothing to
# guard against, and flexible learners have little to find. What the fit added was the finding that
# each firm has its own level, and a figure for the error at a new one.
