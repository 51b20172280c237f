"""Linear, generalised linear and Cox regressions, in numpy."""
