"""From a formula and a data frame to the encoded training rows.

Covariates that restate the target
----------------------------------
- If both columns have few values, one restates the other if either removes 95% of the errors of
  guessing the other's commonest value.
- If one has few values, it does so if they are adjoining bands of the other.
- If both are numbers, it does so if they put at most 0.1% of the pairs of rows in opposite orders;
  or, for a time, if they agree up to a unit in 30% of the rows.
- It also does so if having a value at all tells a target of few values, as an age at death does.

Row numbers and records' IDs
----------------------------
A measurement ties about half as often as it takes neighbouring values, and a numbering does not.
So a column of 30 or more whole numbers numbers the rows in any of these cases:

- 30 or more of its values are neighbours, and at most 2% as many are tied.
- None is tied, and they rise evenly down each environment's rows.
- None is tied, most have eight digits or more, and they spread evenly over more than half the range
  from 0 to the largest, as random IDs do.
- It counts from 0 or 1 in each environment, and the rows of some environment are sorted by the
  target. Otherwise such a count may be a time.

Repeated visits
---------------
A column is their ID if all of these hold. Of several, the one with the largest design effect is
the cluster.

- It makes 30 or more groups of 1.5 rows or more on average, and they do not heap as round amounts
  do.
- Each group lies in one environment, has its rows together, or has one row in each.
- The groups hold a tenth of the target's variance within environments, beyond chance. If they span
  environments, as products do, they hold a fifth of a typical covariate's too.
- Neighbouring values are hardly more alike than any two, unlike ages.
- If it is a covariate, its values look like a numbering: consecutive, or long and of one width.

The target's limits
-------------------
An end of the training values becomes a limit if they pile up there in two environments or more:
that value is clearly commoner than its five neighbours, or holds clearly more than 5% of the rows.
A target that is never negative has the limit 0 if normal values, of each environment's mean and
spread, would have put seven rows or more below it.

Weights for censoring
---------------------
- Environments of under 30 rows share one Kaplan-Meier curve, since their own would often end early
  by chance. If together they have under 30, they take the whole table's.
- Times that differ by round-off alone are equal.
- An event comes before a censoring at the same time, and one at the horizon counts.
- Rows censored at the horizon itself pass their weight on, unless they outnumber those followed
  beyond it. A study that ends at the horizon therefore works.
- An environment with no row left at the horizon is named and left out, unless events emptied it.
- Where censoring depends on covariates, each row's hazard of it is its environment's times a Cox
  model's ratio. That model has those covariates and their squares, and is fitted in up to four
  spans of time, so the hazards need not be proportional.
- A row whose chance of being followed to the horizon is under a fifth of the usual one gets no
  weight, whatever its outcome. Otherwise the early events of such rows would count alone.

Follow-up in another unit
-------------------------
A time or an exposure is named if an environment's mean and longest times are over three times those
of the median training one, and its rate of events is as much lower, or the reverse. Training rows
are checked too.
"""

from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.formula import TitledFormula
from minimaxcausal.frame.preparation import Prepared, prepare

__all__ = ["Dataset", "Prepared", "TitledFormula", "prepare"]
