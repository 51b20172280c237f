"""The sizes that a fit accepts."""

# With fewer rows, no test of independence has any power.
MIN_ROWS = 20
# At this size each encoded column takes 40 MB, and the later stages hold several copies.
MAX_ROWS = 5_000_000
# Discovery tests every pair of variables: 200 give about 20,000 pairs.
MAX_COVARIATES = 200
# Each level becomes a column in every regression that uses the variable. With more, it is scored.
MAX_LEVELS = 100
# Each of a scored factor's levels is saved with the fit.
MAX_SCORED_LEVELS = 200_000
# formulaic expands products of terms one by one. All pairs of 200 covariates are fewer.
MAX_PRODUCTS = 41_000
# Each level of the target is one more output of every predictor.
MAX_TARGET_LEVELS = 20
# Each environment adds terms to every test of invariance.
MAX_ENVIRONMENTS = 1_000
# Every regression solves a system this wide, several times over.
MAX_ENCODED_COLUMNS = 1_000
