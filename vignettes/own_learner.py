"""
Your own learner or pipeline
============================

In five simulated clinics, a drug's `effect` depends on the dose for each kilogram of weight, and
on age. A `marker` follows the effect, by a slope that each clinic has for itself. At a sixth
clinic that slope is reversed.
"""

import numpy as np
import pandas as pd
from matplotlib import pyplot
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR

import minimaxcausal as mc

rng = np.random.default_rng(0)


def clinic(name: str, slope: float, n: int = 200) -> pd.DataFrame:
    dose, weight, age = rng.uniform(20, 200, n), rng.uniform(45, 110, n), rng.normal(60, 12, n)
    effect = np.sin(1.5 * dose / weight) + (60 - age) / 30 + rng.normal(0, 0.2, n)
    columns = {"effect": effect, "dose": dose, "weight": weight, "age": age}
    return pd.DataFrame(columns).assign(marker=slope * effect + rng.normal(0, 0.2, n), clinic=name)


study = pd.concat(map(clinic, "ABCDE", [0.5, 0.9, 1.3, 1.7, 2.1]), ignore_index=True)
new, names = clinic("F", -1, 1000), ["dose", "weight", "age", "marker"]

# %%
# Add a learner to the blend
# --------------------------
#
# A kernel machine suits this smooth surface. It is tried with and without the marker, and gets
# weight only as far as left-out clinics support it.

kernel = make_pipeline(StandardScaler(), SVR(C=3))
fit = mc.select_invariance("effect ~ .", "clinic", study, learners={"kernel": kernel})
print(fit.blend().query("candidate == 'kernel'")[["inputs", "safe", "weight", "held_out_mse"]])

# %%
# With the marker it does no worse in the training clinics, but gets no weight, since the marker's
# slope differs so much.
#
# Or take the selection to your own pipeline
# ------------------------------------------

protected = make_pipeline(mc.InvariantSelector(), StandardScaler(), SVR(C=3))
protected.fit(study[names], study["effect"], invariantselector__env=study["clinic"])
print(protected[0].get_feature_names_out())

models = {
    "the kernel machine alone": kernel.fit(study[names], study["effect"]),
    "after the selector": protected,
    "the default blend": mc.select_invariance("effect ~ .", "clinic", study),
    "the blend with it": fit,
}
for name, model in models.items():
    print(f"{name}: {np.mean((new['effect'] - model.predict(new[names])) ** 2):.3f}")

# %%
# Those are the mean squared errors at the sixth clinic, where the noise alone gives 0.04.
#
# Explain one prediction
# ----------------------
#
# Each variable's contribution is its Shapley value. With the baseline, they sum to the prediction.
# They describe the predictor, and are not the effects of changing a variable.

print(fit.explain(new[:3]).round(2))
fit.plot("explanation", row=new[:1])
pyplot.show()
