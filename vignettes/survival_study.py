"""
A multi-centre survival study
=============================

We want the risk of death within two years, at a centre that we have not seen. The table is
simulated, and holds no real people. The centres opened at different times, so their follow-up
differs. A marker reflects the illness that ends in death, by an assay that each centre sets up in
its own way.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import minimaxcausal as mc

rng = np.random.default_rng(0)


def centre(name: str, longest: float, assay: float, n: int = 400) -> pd.DataFrame:
    age, stage = rng.normal(65, 10, n), rng.integers(1, 5, n)
    death = rng.exponential(60 / np.exp(0.05 * (age - 65) + 0.5 * (stage - 2.5)))
    last_seen = rng.uniform(0, longest, n)
    columns = {
        "centre": name,
        "months": np.ceil(np.minimum(death, last_seen)),
        "status": np.where(death <= last_seen, "dead", "censored"),
        "age": age,
        "stage": stage,
        "marker": assay * (death <= 24) + rng.normal(size=n),
    }
    return pd.DataFrame(columns)


settings = {"A": (36, 3.5), "B": (60, 1.0), "C": (120, 2.5), "D": (48, 0.5), "E": (96, 1.5)}
study = pd.concat([centre(name, *own) for name, own in settings.items()], ignore_index=True)
new = centre("F", longest=72, assay=-1.5)

# %%
# Follow-up is no shift
# ---------------------
#
# The share of patients seen to die differs between centres, only because some were watched for
# longer. A model of the plain status takes that for a changing target.

print((study["status"] == "dead").groupby(study["centre"]).mean())

# %%
# `Surv()` allows for it. The fit finds the risk to be the same everywhere, and the marker mutable.
# The last section of the summary says what was taken as the event, and counts it.

model = 'Surv(months, status == "dead") ~ .'
fit = mc.select_invariance(model, env="centre", data=study, horizon=24)
print(fit)

# %%
# The new centre
# --------------
#
# Its assay runs the other way. Cox regression on every covariate trusts the marker, and does worse
# there than knowing nothing. The scores are Brier scores at 24 months, weighted for censoring.

print(mc.compare(model, "centre", study, ["minimax", "cox", "mean"], test=new, horizon=24))
print(new.head().assign(risk=fit.predict(new.head())))

# %%
# The plot sets the predicted risks against the observed ones, with each centre left out in turn.

fit.plot("calibration")
pyplot.show()
