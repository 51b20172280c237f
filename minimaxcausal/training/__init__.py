"""Fitting the blend: its learners, their weights, and their errors in left-out environments.

The learners
------------
Ridge and heavy ridge are linear. The heavy penalty spreads the weight over correlated inputs, and
the fit is then stretched back to the target's scale. For a categorical target they have a logistic
link, and with three or more classes each is fitted against the rest. Boosting has 70 trees of 12
leaves, and extra trees are 40 deep ones. Each split chooses among half the inputs. The other two
learners are the same trees on a ridge's residuals.

Those are the least sizes. For each set of inputs, boosting's rounds are doubled and the rows in a
forest's leaf halved, from 5, for as long as the last doubling lowered the left-out error by 1%
whichever fold is ignored. That happens at most three times. With several columns of environments,
the first that is left out decides.

Each learner is fitted without the doubtful covariates, and again with those that the stress test
judges. They are the shifting effects of the target, and the others that `Role.doubtful` names.

The weights
-----------
1. The environments are dealt into four folds by size, whatever their labels, and each is predicted
   by candidates fitted without it. The folds use at most 12,000 rows and the final fit 100,000,
   with small environments kept whole.
2. The learners are stacked once for each set, with those of the smaller sets. The weights are not
   negative, sum to 1 and minimise the mean error over environments. Near ties go to the ridge.
3. The more the environments disagree on the best weights, beyond twice what chance gives, the more
   those are shrunk to a fixed mixture: a half for heavy ridge + extra trees, and a quarter each for
   ridge + boosting and extra trees.
4. Each blend goes from the class's own predictor towards its stack, as far as the left-out error is
   no worse. The stack wins a tie, and is favoured more the fewer the environments.
5. The predictor goes from the safe blend towards the wider one, as far as the stress test allows.

Weights flatter the rows that chose them, and weights from the other folds alone err the other way.
`held_out_mse` is the midpoint of the two.

The stress test
---------------
Let `r` be the target's residual without the doubtful covariates, and `u` all that they add to the
prediction. A mixed model gives how much the environments differ in the level of `u`, in its slope
on the safe prediction, and in its slope on `r`. Each in turn is moved by `stress` times its
standard deviation, in the worse direction, and the loss is the largest rise in the mean of
`(r - u)**2`. Trust is full while that loss is under half the gain, none once it exceeds the gain,
and in between otherwise.

- `r` and `u` come from linear models of all the environments, since trees and a curved link flatten
  a shift. The blends' own left-out predictions are tested instead where they gain nothing, or beat
  the linear models 1.5 times over, in the gain or in the error without the covariates.
- A row that lacks all the covariates shows nothing of their shifts. It is left out, unless only one
  environment would remain.
- Few environments show a spread only roughly, so the variance of the slope on `r` is widened by the
  square of Student's upper quartile over the normal's: 2.2 times at two environments, 1.5 at three
  and 1.1 at ten.
- A cause seems to shift wherever the target does. So if the target shifts and none of the
  covariates is a probable effect, each variance counts only beyond the target's own of that kind.
- The linear test also chooses the covariates. They are left out one by one, those that could do
  most harm first, until the rest earn full trust. That smaller set is used if its gain exceeds 1%
  of the error, and the whole set's gain times its trust.

The chosen subset's predictor
-----------------------------
It is the class's own predictor, unless the safe learners add to it by more than two standard errors
in left-out environments. It then moves towards their stack.

- With a learned graph, which may have missed an edge, the learners use every covariate that is no
  shifting effect. The summary names those beyond the class.
- With a given graph, they use the class's own safe inputs.
- If the class needs an intervention, they must beat its network outright. Under `bounds=` the
  network stays, since rows beyond the bounds cannot judge it.

A censored target
-----------------
Mechanisms, risks, the class's own predictor and every error use the rows weighted for censoring.
The learners use every row: a censored one takes its chance of the event in the time that was left,
from a ridge Cox model on the learner's own inputs.

The trees are coarser than usual: 40 rounds of 6 leaves, and forests with leaves of 15 rows. They
are never doubled. With 100 events or fewer, the shrinkage to the fixed mixture is full. It falls as
the square of their number beyond that.

With several horizons, the learners that were chosen at the middle one are fitted again for each of
the others. From the middle outwards, each risk is bounded by its neighbour's.

Rare events
-----------
No probability has a fixed floor. Where log odds are needed, a prediction of exactly 0 counts as a
hundredth of the mean one. Penalties are sized by the information in the events. When a large table
is subsampled, up to 500 rows of the rarer level stay, and are weighted down to their true share.

Following a drift
-----------------
A period's level is how far its targets lie above the predictions, on the log odds for a probability
and on the log scale for a count. It is shrunk by its own standard error, as a random effect. Six
predictors are compared, by two choices:

- The rows count alike, or each period counts 0.15 of the next.
- No level is added; or the last period's; or a trend through the recent ones, each further step
  being 0.85 of the one before.

The one is taken whose mean gain over the default, less its standard error, is largest. If that is
not above 0, the predictor is the default's. Otherwise it has the share `1 - (standard error /
gain)**4`, and the default the rest.
"""
