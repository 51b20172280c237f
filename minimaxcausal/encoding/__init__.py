"""A user's columns as encoded numbers, for training rows and new ones alike.

Values that cannot be right
---------------------------
At prediction, each numeric column that the predictor uses is set against its training values.

- A missing value is suspected of a usual code, such as 999 or -9, that lies half a training range
  outside the data or is negative where no value was. So is 0 in a positive column whose mean is
  four standard deviations above it.
- Another unit is suspected if most values lie half a range outside, which for a normal column is a
  shift of over six standard deviations. Fewer distinct values must lie further out.
- It is also suspected if the mean and the spread have changed by one factor: above 2 with most
  values outside, or above 50, as from percentages to shares.
- An error, or another unit in some rows, is suspected where those lie five ranges outside, or are
  positive and far below the data on a log scale.
"""
