"""
From an odd site to its remedy
==============================

Eight simulated hospitals record a patient's `recovery`, which age, dose and weight cause. The
table holds no real people. Each hospital has its own level, and in hospital F a larger dose does
harm, where elsewhere it helps.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import minimaxcausal as mc

rng = np.random.default_rng(0)


def hospital(name: str, level: float, dose_slope: float = 1.2, n: int = 250) -> pd.DataFrame:
    age, dose, weight = rng.normal([60, 20, 75], [10, 5, 12], (n, 3)).T
    mean = 70 + level - 0.6 * (age - 60) + dose_slope * (dose - 20) - 0.3 * (weight - 75)
    columns = {"recovery": rng.normal(mean, 6), "age": age, "dose": dose, "weight": weight}
    return pd.DataFrame({**columns, "hospital": name})


def score(models: dict, rows: pd.DataFrame) -> None:
    for name, model in models.items():
        ends, stated = model.predict_interval(rows), model.glance()["held_out_mse"].item()
        error = np.mean((rows["recovery"] - ends["fit"]) ** 2)
        share = rows["recovery"].between(ends["lower"], ends["upper"]).mean()
        print(f"{name}: error {error:.0f}, stated {stated:.0f}, coverage {share:.0%}")


sites = list("ABCDEFGH"), rng.normal(0, 3, 8), [1.2] * 5 + [-0.6, 1.2, 1.2]
study = pd.concat(map(hospital, *sites), ignore_index=True)
fit = mc.select_invariance("recovery ~ .", env="hospital", data=study, before=True)
print(fit)

# %%
# Which site is odd
# -----------------
#
# The summary names the slope of dose, and hospital F. The plot shows every hospital's departure
# from the common model, with its 95% interval, and `sites()` has the figures.

fit.plot("sites")
print(fit.sites().query("term == 'dose'").round(2))

# %%
# `tau` is the standard deviation of a slope between hospitals. Age and weight act alike everywhere.

print(fit.variables()[["variable", "tau"]].round(2))

# %%
# Predicting in these hospitals
# -----------------------------
#
# `predict` takes every row as from a new hospital. For the next patients of these eight, `localize`
# gives each hospital its own level and slopes. The noise alone gives a mean squared error of 36.

next_patients = pd.concat(map(hospital, *sites), ignore_index=True)
score({"as fitted": fit, "localized": fit.localize()}, next_patients)

# %%
# Why a new hospital does badly
# -----------------------------
#
# In a ninth hospital, it is the relation to age that is reversed. With 300 outcomes, `diagnose`
# splits the excess error among its sources, and raises one alarm.

new = hospital("I", level=0, n=1300)
new["recovery"] += 1.2 * (new["age"] - 60)
first, later = new[:300], new[300:]
diagnosis = fit.diagnose(first)
print(diagnosis.excess.round(1))

# %%
# The remedy
# ----------
#
# `label_curve` says what labelled rows are worth at a hospital like those of training.

print(fit.label_curve().round(1))

# %%
# This hospital lies further out than those did, so it starts from a larger error. Recalibrating
# mends the slope of age as far as the rows support.

models = {f"recalibrated on {n} rows": fit.recalibrate(first[:n]) for n in (10, 30, 300)}
score({"as fitted": fit, **models}, later)

# %%
# An equation is recalibrated in the same way, and stays an equation.

print(fit.equation().recalibrate(first))

pyplot.show()
