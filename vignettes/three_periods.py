"""
A model through three years of use
==================================

A simulated clinic predicts the length of a stay in hours, from a patient's age, a severity score
and a blood test. Stays have been getting shorter by about two hours a year. The model is trained
on 2015 to 2020, and checked at the end of each later year.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot

import minimaxcausal as mc

rng = np.random.default_rng(0)


def year_of(year: int, n: int = 400) -> pd.DataFrame:
    age, severity, urea = rng.normal(65, 12, n), rng.normal(10, 3, n), rng.normal(7, 2, n)
    stay = 40 + 0.4 * age + 2 * severity + 2 * urea - 2 * (year - 2015) + rng.normal(0, 6, n)
    return pd.DataFrame(
        {"stay": stay, "age": age, "severity": severity, "urea": urea, "year": year}
    )


history = pd.concat(map(year_of, range(2015, 2021)), ignore_index=True)
fit = mc.select_invariance("stay ~ .", "year", history, before=True, ordered=True)
print(fit)
fit.plot("drift")

# %%
# With `ordered=True`, each year was predicted from the years before it, so the stated error is that
# of the next year. The predictor follows the fall in the level.
#
# 2021: all is as expected
# ------------------------

first = year_of(2021)
found = fit.diagnose(first)
print(found.checks[["check", "estimate", "expected", "verdict"]])
print(found.alarms())

# %%
# 2022: the laboratory changes its unit
# -------------------------------------
#
# Urea now comes in mg/dL, which is 2.8 times the number in mmol/L. The alarm names the column, and
# `shifts` shows what happened to it. The remedy is to convert it back.

second = year_of(2022).eval("urea = 2.8 * urea")
found = fit.diagnose(second)
print(found.shifts[["variable", "status", "change"]])

second = second.eval("urea = urea / 2.8")
print(fit.diagnose(second).alarms())

# %%
# 2023: a new rule for discharge
# ------------------------------
#
# Every stay is now ten hours shorter. No input shows that, but the first 80 outcomes do. The
# alarm names the level as the cause, and says to recalibrate.

third = year_of(2023).eval("stay = stay - 10")
early, rest = third[:80], third[80:]
found = fit.diagnose(early)

local = fit.recalibrate(early)
everything = pd.concat([history, first, second, early], ignore_index=True)
models = {
    "as it was": fit,
    "recalibrated": local,
    "refitted, all years alike": mc.select_invariance("stay ~ .", "year", everything, before=True),
}
for name, model in models.items():
    print(f"{name}: {np.mean((rest['stay'] - model.predict(rest)) ** 2):.0f}")
print(local.diagnose(rest).alarms())
pyplot.show()

# %%
# Recalibrating brings the mean squared error back to near that of the noise, 36. A refit that pools
# the years is worse than the old model, since most of its rows are from before the change.
#
# A scheduled job can run the same check. It exits with status 3 if there is an alarm::
#
#     minimaxcausal diagnose fit.mmc this_year.csv --fail-on-alarm
