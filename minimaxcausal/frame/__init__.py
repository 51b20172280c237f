"""From a formula and a data frame to the encoded training rows.

Covariates that restate the target
----------------------------------
- If both columns have few values, one restates the other if either removes 95% of the errors of
  guessing the other's commonest value.
- If one has few values, it does so if they are adjoining bands of the other.
- If both are numbers, it does so if they put at most 0.1% of the pairs of rows in opposite orders;
  or, for a time, if they agree up to a unit in 30% of the rows.

The target's limits
-------------------
An end of the training values becomes a limit if they pile up there in two environments or more:
that value is clearly commoner than its five neighbours, or holds clearly more than 5% of the rows.
A target that is never negative has the limit 0.

Weights for censoring
---------------------
- Environments of under 30 rows share one Kaplan-Meier curve, since their own would often end early
  by chance. If together they have under 30, they take the whole table's.
- Times that differ by round-off alone are equal.
- An event comes before a censoring at the same time, and one at the horizon counts.
- Rows censored at the horizon itself pass their weight on, unless they outnumber those followed
  beyond it. A study that ends at the horizon therefore works.
- An environment with no row left at the horizon is named and left out, unless events emptied it.

Follow-up in another unit
-------------------------
A time or an exposure is named if an environment's mean and longest times are over three times those
of the median training one, and its rate of events is as much lower, or the reverse. Training rows
are checked too.
"""

from minimaxcausal.encoding.terms import TitledFormula
from minimaxcausal.frame.dataset import Dataset
from minimaxcausal.frame.preparation import Prepared, prepare

__all__ = ["Dataset", "Prepared", "TitledFormula", "prepare"]
