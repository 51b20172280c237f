"""One hierarchical model of how sites depart from the common predictor, and its uses.

The model
---------
Under the target's link, a row's score at a site is the predictor's own, plus the site's level, a
calibration slope on that score, a slope and a curve for each variable, and a smooth surface. These
are independent normal effects. `regression/mixed.py` fits them and their variances. Weights and
clusters lower what a row is worth, so that the model's variances are the sandwich's. Each class of
a categorical target is fitted against the rest.

With many sites or columns there is room for fewer terms, and the variables that follow the
predictor most come first: up to 128 columns have a slope at 12 sites, and 29 at 1,000.

Its uses
--------
- `departures.py`, for `sites()` and `tau`: the level and the slopes alone, with a common
  coefficient for each, and variances by restricted maximum likelihood. For a linear predictor that
  is lme4's `y ~ x + (1 + x || site)`, with `x` centred.
- `prior.py`, for `recalibrate` and `label_curve`: the left-out environments give the variances,
  and a new site's rows update its own effects. The prior has Student's tails, so a large departure
  is believed at once and a small one by degrees.
- `excess.py`, for `diagnose`: the same update, without the calibration slope and the surface,
  which belong to no variable. What it gains is shared out among the terms.
- `local.py`, for `localize`: a shared line or surface with each site's departure from it, and trees
  that know the site, stacked by cross-validation within the sites.

`training/drift.py` and `analysis/risk_intervals.py` use the level alone.
"""
