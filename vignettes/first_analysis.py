# %% [markdown]
# # A first analysis
#
# We predict a daily-living score, FAQ, in an age group that we have not seen. The table is
# simulated, and holds no real people. Run this as a script, or cell by cell in an editor.

# %%
import tempfile
from pathlib import Path

from matplotlib import pyplot

import minimaxcausal as mc

df = mc.datasets.simulate_adni()
seen, unseen = df[df["age_group"] != ">85"], df[df["age_group"] == ">85"]
formula = "FAQ ~ ApE + FML + CP + HP + TML"

fit = mc.select_invariance(formula, env="age_group", data=seen)
print(fit)

# %% [markdown]
# HP is mutable: how it follows FAQ depends on age. The predictor does not take it as evidence
# about FAQ. It reads HP only to make sense of TML, which both of them affect.
#
# Ordinary regression does take it as evidence. That helps on the training rows, and hurts once
# a few of them shift.

# %%
fit.plot("graph")
fit.plot("risk_curve")

# %% [markdown]
# Was it worth it in the group that we kept back?

# %%
comparison = mc.compare(formula, "age_group", seen, ["minimax", "ols", "mean"], test=unseen)
print(comparison)

# %% [markdown]
# A report is one file to hand on, and a saved fit predicts in another process.

# %%
with tempfile.TemporaryDirectory() as folder:
    fit.report(Path(folder, "report.html"), comparison)
    fit.save(Path(folder, "fit.mmc"))
    print(mc.load(Path(folder, "fit.mmc")).predict(unseen).head())

pyplot.show()
