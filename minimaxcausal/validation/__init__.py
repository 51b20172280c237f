"""The statistics of validation, for any predictor that has left-out predictions.

Performance metrics
-------------------
- `r2` is pooled on log(1 - R²) and `rmse` on its log, with standard errors by the delta method.
- `auc` is pooled on its logit, with DeLong's standard error, or Newcombe's with one event or at an
  AUC of 1.
- `oe_ratio` is pooled on its log, with a standard error by the delta method.
- `calibration_slope` is the target's regression on the prediction, its log odds or its log. It is
  pooled as it is, with a sandwich error.

Pooling
-------
`(pooled)` is the random-effects mean, by Paule and Mandel's method in statsmodels, with a t
interval on one fewer degrees of freedom than environments. `oe_ratio` has up to four times as many,
by Satterthwaite's rule. Given the same inputs, the estimate and its error are those of metafor's
`rma(method = "PM")`.

With few events, an estimate and its standard error move together, which would bias their pooling.
So the pooled `oe_ratio` comes from a quasi-Poisson model with a random effect, and counts the
environments without events. Under ten events, an environment's AUC and slope are linearised at the
common value before they are pooled.

`(new)` averages over the uncertainty in the variance between environments, so it is usually wider
than metafor's prediction interval. It always holds the pooled interval.

The smooth calibration curve
----------------------------
It is a logistic regression on a natural spline of the predicted log odds, with four knots, or three
under 100 events, or none under 30. Its 95% band is pointwise, from a sandwich error.
"""
