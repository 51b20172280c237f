"""The fitted model: all that `predict` runs. It needs numpy, pandas and scipy alone.

Rows far from the data
----------------------
A row is far where its squared Mahalanobis distance exceeds the number of training rows, so that a
linear model's variance there exceeds the noise's. It is never far within three times the distance
of the outermost 1% of the training rows, nor within twice that of the furthest. A slope that many
rows determine therefore goes on.

An input is replaced by its near copies' estimate of it only if they explain 85% of its variance
whichever one of them is missing, agree among themselves, and miss it by more than in 99.9% of the
training rows. One of a pair is never replaced.

No predicted rate of a count exceeds three times the greatest in training.

Shapley values
--------------
With up to seven variables, every coalition is taken with every row of the background. With more,
each of those rows has a random order and its reverse, which is exact unless three or more variables
interact.
"""
