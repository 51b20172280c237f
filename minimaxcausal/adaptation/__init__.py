"""What changed at a new site, and what to do about it, from rows without the target.

Whether a mechanism has changed
-------------------------------
A mechanism is a regression on the variable's parents, with hinges and products where those are
significant. The target's place among them is taken by its expectation from its causes. A mechanism
has changed once its level, slope or noise lies outside the range of the training environments by
more than chance (5% over all variables, and at least 0.3 standard deviations) and 1.5 times their
spread, added in squares. A variable is not named if turning a guessed arrow explains its change. If
the rows have the fit's cluster column, each cluster counts as one row. At most 2,000 rows are used.

An input agrees with the others if the sound ones miss it by at most twice the mean square of the
training environment in which they missed it most.

When each correction applies
----------------------------
The first that applies is taken.

1. A new rate. The target is categorical, and two or more stable, numeric children show together
   that its rate has moved. That must explain them better than an offset of each does, and must
   still show given any one of them, which selection by that child would not. Causes that rise
   together in sicker patients can pass for children. So the children must be known, by sure arrows
   or `after=`, or must separate the levels with an AUC of 0.96.
2. Standardising. More than four inputs are faulty, or most disagree, and standardising left at most
   0.9 of the error in left-out environments.
3. Estimating the children's relation again, for up to six children. One lies outside training's
   range, the method helped in left-out environments, and the gain that it expects is larger than
   its error there. The prediction without the children serves as an instrument: they follow it,
   given their other causes, as they follow the target. For a target of levels, the rows are also a
   normal mixture with a part for each. So that prediction must vary beyond what the children's
   other causes explain.
4. Dropping the mutable children. The predictor trusts them, but all have reversed though the target
   is stable, and they can be neither estimated again nor rescaled.
5. Repairing. An input's mechanism has changed, it disagrees with the others, and the repair moves
   the predictions by over twice the left-out environments' usual offset. If it has lost precision,
   it is averaged with the other inputs' estimate of it.

Given labelled rows, a withheld correction is made if it lowers their error by two standard errors,
and a planned one is undone if it raises their error by one.

The new fit's error and intervals
---------------------------------
Each correction is cross-validated on the left-out environments, with at most 4,000 rows.

- A new rate has the error that the corrected probabilities imply, and no intervals.
- Standardising has the error of that trial, and intervals of one width from its residuals.
- A new estimate of the children has the error that it expects of itself, shrunk towards those of
  the trial, plus their optimism. Its intervals come from the trial's residuals, scaled to that
  error.
- Dropping has the error of the chosen subset's predictor, and the original's intervals, scaled.
- Repairing has the original's error, plus what repairing that input cost in the trial and the
  precision that it has lost, with the predictor taken as linear. Its intervals are the original's,
  scaled.
- Recalibrating has the mean error of recalibrations on as many rows of each left-out environment,
  by a normal approximation. Its intervals are scaled by that, and then by the site's own residuals.
"""
