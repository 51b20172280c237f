"""
A first analysis in Python
==========================

In ten minutes we fit a model on six age groups, read what it says, and test it on a seventh. To
follow along, run `pip install .` in the project's folder.

The table is simulated, and holds no real people. The target, FAQ, scores how much help a person
needs in daily life. ApE counts a gene's copies, and the other covariates are brain volumes.
"""

import tempfile
from pathlib import Path

from matplotlib import pyplot

import minimaxcausal as mc

df = mc.datasets.simulate_adni()[["age_group", "FAQ", "ApE", "FML", "CP", "HP", "TML"]]
seen, unseen = df[df["age_group"] != "<60"], df[df["age_group"] == "<60"]
print(seen.head())

# %%
# Fit
# ---
#
# Give a formula, the column that names each row's environment, and the table. `before` is optional.
# It says that the gene is fixed before the target, and so cannot be an effect of it.

fit = mc.select_invariance("FAQ ~ .", env="age_group", data=seen, before=["ApE"])
print(fit)

# %%
# Read the answer
# ---------------
#
# The first section says which variables carry over to a new group. The second ranks subsets of them
# by their *risk*, the mean squared error under the worst shift. The third gives the error to expect
# in an ordinary new group, beside that of least squares.
#
# The graph shows why. HP is an effect of FAQ, and it is *mutable*: how it follows FAQ differs
# between age groups. So the chosen subset's predictor does not take it as evidence about
# FAQ. It uses HP only to make sense of TML, which both FAQ and HP affect.

fit.plot("graph")

# %%
# Here is the evidence. Each mark is an age group. A variable whose marks lie together has one
# relation to FAQ in all of them.

fit.plot("variables")

# %%
# Predict
# -------
#
# The intervals aim to hold 90% of the values in a new group.

print(fit.predict_interval(unseen).head().round(1))

# %%
# Was it worth it?
# ----------------
#
# We kept the youngest group back. In this simulation, its HP follows FAQ the other way.
# Least squares relies on HP, and does worse there than the training mean. Without `test`,
# `compare` would leave out each group in turn. Run it on your own table before you rely on a fit.

methods = ["minimax", "ols", "mean"]
comparison = mc.compare("FAQ ~ .", "age_group", seen, methods, test=unseen, before=["ApE"])
print(comparison.tidy()[["method", "max_mse"]].round(1))

# %%
# Hand it on
# ----------
#
# A report is one file for a colleague, and a saved fit predicts in another process.

with tempfile.TemporaryDirectory() as folder:
    fit.report(Path(folder, "report.html"), comparison)
    fit.save(Path(folder, "fit.mmc"))
    print(mc.load(Path(folder, "fit.mmc")).predict(unseen).head(3).round(1))

pyplot.show()

# %%
# Next, :doc:`/how-it-works` explains the method, and :doc:`/which-result` says which of the fit's
# models to use for what.
