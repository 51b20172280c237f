"""
Taking a model to a new site
============================

Six simulated hospitals record a patient's `recovery`. Age and dose cause it. A `scan` reads it,
on a scanner that is alike everywhere. A `marker` follows it by a rule that each hospital has for
itself.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot

import minimaxcausal as mc

rng = np.random.default_rng(0)


def hospital(name: str, slope: float, mean_age: float = 60, n: int = 200) -> pd.DataFrame:
    age, dose = rng.normal(mean_age, 10, n), rng.normal(20, 5, n)
    recovery = 80 - 0.6 * age + 1.2 * dose + rng.normal(0, 6, n)
    scan, marker = recovery + rng.normal(0, 6, n), slope * (recovery - 68) + rng.normal(0, 3, n)
    columns = {"recovery": recovery, "age": age, "dose": dose, "scan": scan, "marker": marker}
    return pd.DataFrame({**columns, "hospital": name})


study = pd.concat(map(hospital, "ABCDEF", [0.4, 0.7, 1.0, 1.3, 1.6, 2.0]), ignore_index=True)
fit = mc.select_invariance("recovery ~ .", env="hospital", data=study)
print(fit.mutable)

# %%
# The marker is mutable, so the predictor does without it. The model travels as a file, which holds
# no patient's row.
#
# What differs there
# ------------------
#
# The new hospital has older patients, its scanner reads 25 too high, and its marker runs the other
# way. It has 300 patients' inputs, and no outcomes yet.

with tempfile.TemporaryDirectory() as folder:
    fit.save(Path(folder, "fit.mmc"))
    fit = mc.load(Path(folder, "fit.mmc"))

new = hospital("G", slope=-1, mean_age=68, n=1300).assign(scan=lambda rows: rows["scan"] + 25)
inputs, later = new[:300].drop(columns="recovery"), new[300:]
diagnosis = fit.diagnose(inputs)
print(diagnosis.shifts[["variable", "status", "change", "size"]])
diagnosis.plot("shifts")

# %%
# Adapting
# --------
#
# The scan is repaired, and the marker is read as it behaves here. The difference in age is real,
# and stays. The summary says so, and what the adaptation assumes: the worst-case guarantee is gone.

local = fit.adapt(inputs)
print(local)

# %%
# The first outcomes
# ------------------
#
# Thirty outcomes can then correct the level, which inputs alone cannot show.

models = {"as fitted": fit, "adapted": local, "and recalibrated": local.recalibrate(new[:30])}
for name, model in models.items():
    ends, stated = model.predict_interval(later), model.glance()["held_out_mse"].item()
    error = np.mean((later["recovery"] - ends["fit"]) ** 2)
    share = later["recovery"].between(ends["lower"], ends["upper"]).mean()
    print(f"{name}: error {error:.1f}, stated {stated:.1f}, coverage {share:.0%}")

pyplot.show()
