"""Results that follow from a fit's left-out predictions, and are computed when first asked for.

All come from the rows of the left-out environments, at most 12,000.

Effects
-------
Slopes and curves are accumulated local effects. The variable is cut into twelve bands of equally
many rows, and each row is moved only across its own, so correlated inputs stay in combinations that
occur. A contrast sets every row to the level.

The standard error is the sandwich error of least squares on the same inputs, by cluster if there
are clusters, plus the slope that the blend's shrinkage leaves in its residuals.

Importance
----------
In `variables()`, each left-out row takes the variable from a row in which the other inputs predict
the same for it, by a linear model. Half the rise in error is what a calibrated predictor would lose
without it. At most about 30,000 rows are predicted in all, so small importances are rough.

Prediction intervals
--------------------
1. Each row gets a spread: the noise that a small forest expects there, together with how far the
   blend's members disagree. The forest also uses a safe covariate that tells only of the noise, if
   the new rows have it. A row's spread also grows by the error of imputing its missing values,
   whether or not training had any.
2. Each left-out row's residual is divided by its spread.
3. The lower and the upper multiple of the spread are quantiles of those, which leave out equal
   shares. The pair is the narrowest that covers `level` on average over the left-out environments,
   each counting once, with half a standard error of that average to spare.
4. An interval always holds its prediction, and ends at the target's limits.

This follows hierarchical conformal prediction (Lee, Barber and Willett, arXiv:2306.06342; see also
Duchi, Gupta, Jiang and Sur, arXiv:2403.16336). Its finite-sample guarantee needs nine environments
for a finite 90% interval. The margin of step 3 takes the place of that correction.

A count's intervals are negative binomial quantiles, whose tails are calibrated on left-out
environments.

The range of a true risk
------------------------
On the log odds, it adds two errors.

- The environment's level. Its variance is the hierarchical model's, from the left-out
  environments, with Student's allowance for their number. After `recalibrate`, only what the site's
  rows leave unknown of it counts.
- The fit's own. That is logistic regression's for this row, and more if the folds' blends differ by
  more than linear models would.
"""
