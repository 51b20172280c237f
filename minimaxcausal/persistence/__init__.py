"""Saving and loading fits: the archive, a schema for each format version, and migrations.

The archive
-----------
Every version is a ZIP archive.

- `manifest.json` has `format` (`"minimaxcausal-fit"`), `format_version`, `n_arrays`, and the
  package's version in `written_by`.
- `fit.json` has the parts below.
- `arrays/<i>.npy` are numeric NumPy arrays.

The parts
---------
- `record`: the formula's terms and encodings, counts, settings and versions.
- `structure`: the findings on each variable and pair, and each covariate's role.
- `simulator`, `features`, `options`: mechanisms and ranges, the adversary's features, and the
  search's options.
- `classes`, `chosen`: each class's smallest subset, as a hexadecimal mask in which bit i is
  variable i.
- `chosen_first`: whether the chosen class leads its table whatever its risk.
- `target_shift`, `model_error`: what the target's own shift adds to each risk, and the fitted
  model to its standard error.
- `losses`: for each class, in its worst environment and on the training rows, the loss's mean, mean
  square and row count.
- `refined`: the predictors, adversaries and scores of the refined classes.
- `unsupported`: for each refined class, the shares of its worst case's rows and loss that the data
  do not support.
- `refitted`: the score of the chosen subset's predictor, where `losses` has the search's.
- `blend` (`deployed` in version 1): the predictor that `predict` uses. A user's learner is the
  bytes that skops wrote.
- `validation`: its errors in left-out environments.
- `results`, by name: `least_squares` and `predictor_score` (worst cases), `performance`,
  `diagnosis`, `effects`, `intervals`, `risk_intervals`, `site_prior` (for recalibrating),
  `departures`, `class_errors`, `sample`,
  `held_out` (only beside the rows), `equation`, `equation_checks`, `costs`, `importance`,
  `background`, and for adapting `profile` and `cross_validations`. Earlier formats have these in
  `ordinary`, `predictor`, `diagnosis`, `extras` and `appraisal`.
- `horizons`: null, or each further horizon's `record`, `blend`, `validation` and `results`.
- `rows`: null, or the table and its encoding.

Within a part, an object is `{"$": kind, "value": ...}`. The kind is `array`, or before format 4
`tensor` (the value is an array's number), `numbers` (a small array's shape and values), `float`
(not finite), `map` (a list of pairs), `frame`, or a record, whose value maps its fields. The files
`version_N.py` list every record and what its fields mean. Numbers are in encoded units.

What each version adds
----------------------
- Version 2 holds the blend, with its trees as plain arrays, and its left-out errors. It stores the
  adversary's random features, which version 1 rebuilds from its seed.
- Version 3 holds the trees' thresholds in double precision, curves that go to zero far from the
  data, the support of each risk, the target's kind, limits, horizon and exposure, each tail of the
  intervals, the equation, the performance by environment, what adapting needs, and the sizes of the
  simulation. Equal arrays are stored once.
- Version 4 holds each covariate's role, evidence and importance, the limit at which a lone extreme
  is held, the risk of the refitted subset, the target's codes and usual follow-up, the covariates
  that restate it, a drift over periods, a site's new rate, what widens an interval for a missing
  value, further horizons, the sample's description, the range of a risk, the equation's validation,
  the user's learners and the background of `explain`. Later results are stored by name.
- Version 5 holds the codes for missing values, each variable's share of gaps, the command line's
  flags for reading, the covariates on which censoring depends, and whether the limits were
  inferred. Its result `cross_validations` was `rehearsals`. Its `rows` have only the columns that
  the fit uses. It also holds the sites' departures, a recalibration's slopes and curves, a
  localization, the error by each of several `env` columns, an equation's intervals, the
  combinations that the adversary may set, and the leading classes' left-out errors.

How older fits differ
---------------------
Each also differs as the later ones do. The manual's page on saving has the main points.

- Format 4 has no intervals of its equation. Its weights for censoring ignore the covariates. The
  `importance` in its `effects()` is the error added by shuffling a variable, which is twice as
  large or more. It flags no inferred limit, and raises no alarm of gaps if it kept them. With
  `rows=True` it holds every column.
- Format 3 can replace a real extreme of a supposed effect, with a warning and a flag. It does not
  check the unit of follow-up, correct a new rate or widen an interval for a missing value. Its
  recalibrations keep a floor of 0.005 on a probability, except new ones of an event under 2%.
- Format 2 has no costs of variables, and overstates risks at a few hundred rows. Its intervals are
  symmetric, and its only limit is 0. Once recalibrated, it states the original's error.
"""
