"""
When the assumptions fail
=========================

Three failures, on simulated hospitals. A dose causes the outcome, and a marker follows it.
"""

import numpy as np
import pandas as pd

import minimaxcausal as mc

rng = np.random.default_rng(0)


def hospital(name: str, slope: float = 1, bonus: float = 0, usual_dose: float = 0) -> pd.DataFrame:
    dose, noise, marker_noise = rng.normal(size=(3, 300))
    outcome = usual_dose + dose + bonus + noise
    marker = slope * outcome + 0.5 * marker_noise
    table = {"outcome": outcome, "dose": usual_dose + dose, "marker": marker, "hospital": name}
    return pd.DataFrame(table)


# %%
# The target's own mechanism shifts
# ---------------------------------
#
# One hospital does better for a reason that we did not measure. The summary says so, and the risks
# are no longer a guarantee. `sites()` shows which hospital it is.

uneven = pd.concat([hospital("A"), hospital("B", bonus=1.5), hospital("C")])
fit = mc.select_invariance("outcome ~ dose", env="hospital", data=uneven)
print(fit)
print(fit.sites().round(2))

# %%
# A mechanism shifts that never did in training
# ---------------------------------------------
#
# The marker behaves alike in every training hospital, so the fit relies on it. Nothing could have
# told it otherwise. `diagnose` sees the damage once outcomes arrive.

alike = pd.concat([hospital("A"), hospital("B"), hospital("C")])
new = hospital("D", slope=-1)
fit = mc.select_invariance("outcome ~ .", env="hospital", data=alike)
print(fit.diagnose(new))

# %%
# If you suspect such a variable, say so beforehand.

graph = [("dose", "outcome"), ("outcome", "marker")]
wary = mc.select_invariance("outcome ~ .", "hospital", alike, graph=graph, mutable=["marker"])
print(wary.diagnose(new).tidy())

# %%
# New rows leave the range that was seen
# --------------------------------------
#
# This needs no outcomes, so it can be checked before the predictions are used.

print(wary.diagnose(hospital("E", usual_dose=4).drop(columns="outcome")).ranges)
