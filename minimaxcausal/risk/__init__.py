"""Worst-case risk, in torch: mechanisms, do-predictors, the adversary and the search.

The steps
---------
- Mechanisms. Each stable variable is regressed on its parents: a linear part, plus nonlinear parts
  that are kept only if they save 16 rows' worth of held-out error. Noise is drawn from out-of-fold
  residuals, or from fitted probabilities. At most 30,000 rows are used.
- Predictors. Each is exact least squares plus a small network, fitted to rows that are simulated
  with the mutable variables set at random, or in half the rows as they go together. It uses only
  the mutable variables that can matter to it. The chosen one, if it needs no intervention, is
  refitted on at most 100,000 real rows.
- The adversary. For one mutable variable at a time, it tries up to twelve values (or every level),
  regresses the losses on the parents, and picks the worst. It sweeps from several starts, and is
  scored on fresh rows. The mutable variables that are no effects of the target count as one, whose
  values are 24 of their combinations in each of up to eight strata of their stable parents.
- Screening. Above 48 classes, one network that takes the class as a mask scores them all against
  the worst environments of a few.
- Refining. The empty set, the whole set and the best classes get their own networks and
  adversaries. Their environments join the screening, until no screened class is ahead, or for five
  rounds. In a dense graph one attack is slow, so fewer classes are refined, at least four.
  `search="all"` lifts that budget.
- Above 70,000 classes, a beam search starts from 2,000 random subsets and adds or drops one
  variable at a time, within a budget of 12,000 classes.

The size of the simulation
--------------------------
A risk is no surer than the mechanisms behind it, so the simulation grows with the table. Every
class is scored on 16,384 simulated rows. Where the graph makes a search needless, only five classes
are.

- Up to 2,000 rows in the table: a predictor has 32,768 simulated rows and 150 training steps, and a
  sweep of the adversary has 2,048 rows.
- Up to 10,000 rows: 32,768, 200 and 4,096.
- Beyond that, and in a fit from a file of format 1 or 2: 65,536, 300 and 8,192.

Extrapolation
-------------
A mechanism is a linear part plus a curve. The linear part goes on beyond the data. The curve goes
to zero as its estimation variance grows, once that exceeds a twentieth of the noise's variance and
its own value at every training row. Nor does it ever add more than it did at some training row.
Noise is never limited, so a simulated value can leave its variable's observed range.

A simulated row is unsupported if its nearest training row is further away than that of 99% of the
training rows is. The distance is Mahalanobis's, over the predictor's inputs and the target's
parents.

Where this differs from the paper
---------------------------------
- Classes come from a Bayes ball that branches at undecided vertices. That gives the classes of the
  paper's recursion, without building ancestral graphs.
- Variables are regenerated with noise. A fitted mean alone is a noiseless function of the target,
  which predictors would trust.
- Every variable is regenerated, since the paper's smaller set serves the whole stable set only.
- The adversary is bounded, since risks are otherwise infinite. It uses policy iteration, since a
  gradient stops at the nearer end of a range and cannot set a factor.
- The chosen class's predictor is refitted on real rows, with other learners. One that is trained on
  the fitted model inherits every missed edge and misfitted mechanism.
"""
