"""A user's columns as encoded numbers, for training rows and new ones alike.

Codes for missing values
------------------------
The usual codes are -9 to -1, 9, and runs such as 98, 99, -999, 777 and 9999.9. Beside a 9, so are
7 and 8. Up to five of them at either end of a numeric column are missing if both of these hold:

- They lie half the other values' range away from those, or are the only negative values among
  eight or more others. A scale that runs on below 0 for over two steps is real.
- As real values they would have a chance under 0.001, given how the column's tail thins out, how
  often it holds whole numbers, and how many rows have them.

In new rows, a code that training had is always missing. Another is judged by the same rule, against
the training values and the other new ones.

Values that cannot be right
---------------------------
At prediction, each numeric column that the predictor uses is set against its training values.

- A code is suspected of 0 in a positive column whose mean is four standard deviations above it,
  and of a usual code that the rule above left as a number, though it lies apart.
- Another unit is suspected if most values lie half a range outside, which for a normal column is a
  shift of over six standard deviations. Fewer distinct values must lie further out.
- It is also suspected if the mean and the spread have changed by one factor: above 2 with most
  values outside, or above 50, as from percentages to shares.
- An error, or another unit in some rows, is suspected where those lie five ranges outside, or are
  positive and far below the data on a log scale.
"""
