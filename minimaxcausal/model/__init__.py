"""The fitted model: all that `predict` runs. It needs numpy, pandas and scipy alone."""
