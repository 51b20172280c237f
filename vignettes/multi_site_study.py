"""
From a multi-site table to a report
===================================

Eight clinics measured their patients at three visits. We want to predict systolic pressure in a
ninth. The table is simulated, and holds no real people. It has the usual troubles: each clinic
has its own level, values are missing, one clinic never took weight, and an assay follows pressure
by a calibration that differs between clinics.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

import minimaxcausal as mc

rng = np.random.default_rng(0)


def clinic(number: int, level: float, assay_slope: float) -> pd.DataFrame:
    patient, visit = np.divmod(np.arange(240), 3)
    age = rng.uniform(35, 85, 80)[patient] + visit
    weight = (rng.normal(78, 12, 80) + 0.2 * (age[::3] - 60))[patient] + rng.normal(0, 1.5, 240)
    smoker = (rng.random(80) < 0.3)[patient]
    noise = rng.normal(0, 5, 80)[patient] + rng.normal(0, 3 + (age - 35) / 10)
    pressure = 95 + level + (age - 35) ** 2 / 100 + 0.35 * weight + 5 * smoker + noise
    columns = {
        "clinic": f"clinic {number}",
        "patient": 100 * number + patient,
        "pressure": pressure,
        "age": age,
        "weight": np.where(rng.random(240) < (1 if number == 3 else 0.15), np.nan, weight),
        "smoker": np.where(smoker, "yes", "no"),
        "assay": assay_slope * (pressure - 130) + rng.normal(0, 6, 240),
    }
    return pd.DataFrame(columns)


levels, slopes = rng.normal(0, 3, 8), rng.uniform(0, 2, 8)
study = pd.concat([clinic(i + 1, levels[i], slopes[i]) for i in range(8)], ignore_index=True)
new = clinic(9, level=7, assay_slope=-1)

# %%
# Say how the table was made
# --------------------------
#
# `cluster` keeps a patient's visits from passing for independent evidence. Incomplete rows are
# used, so clinic 3 stays in. `tiers` states what we know: nothing here causes age.

design = {
    "cluster": "patient",
    "tiers": [["age"], ["weight", "smoker", "pressure", "assay"]],
}
fit = mc.select_invariance("pressure ~ .", env="clinic", data=study, **design)
print(fit)

# %%
# The summary gives the error to expect in a new clinic. The assay is found to be mutable and is
# left out, though it is the best single predictor within most clinics. The graph misses the weak
# edge from smoking, and the predictor reads it all the same.
#
# What the variables do
# ---------------------
#
# The effects describe the predictor. They are not causal: do not report the contrast for smokers as
# what stopping would achieve.

print(fit.effects()[["term", "role", "estimate", "conf_low", "conf_high"]].round(2))
fit.plot("effects")

# %%
# For the paper
# -------------
#
# Each clinic's performance when it was left out, pooled by random effects, and a model that fits on
# a page, with what its simplicity costs.

fit.plot("performance")
print(fit.equation())

# %%
# The ninth clinic
# ----------------
#
# Intervals aim at 90% on average over clinics. This one lies further from the rest than any of them
# did, so it gets less. Its first 30 rows correct that.

first, later = new[:30], new[30:]
for name, model in {"as fitted": fit, "recalibrated": fit.recalibrate(first)}.items():
    ends = model.predict_interval(later)
    error = np.mean((later["pressure"] - ends["fit"]) ** 2)
    share = later["pressure"].between(ends["lower"], ends["upper"]).mean()
    print(f"{name}: mean squared error {error:.0f}, coverage {share:.0%}")

# %%
# The report
# ----------
#
# A reviewer will ask how simpler models do, so we score them in the ninth clinic too. The report
# holds the verdict, the assumptions and their checks, the effects, the errors in each clinic, the
# settings and a methods paragraph. Give a file's name on the command line to keep it.
# `fit.equation().as_latex()` has the model for a manuscript.

methods = ["minimax", "subset", "ols", "forest"]
comparison = mc.compare("pressure ~ .", "clinic", study, methods, test=new, **design)
print(comparison)
with tempfile.TemporaryDirectory() as folder:
    kept = [name for name in sys.argv[1:] if name.endswith(".html")]
    fit.report(kept[0] if kept else Path(folder, "report.html"), comparison)

pyplot.show()
