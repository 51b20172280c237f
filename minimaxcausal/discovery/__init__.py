"""Causal discovery: the skeleton, the mutable set and the arrows.

The rules that orient an edge
-----------------------------
They apply in this order, and `rule` in a discovery's `tidy()` names the one that decided.

- `knowledge`, `given`: the user's options.
- `v-structure with the environment`: a neighbour cuts a stable variable off from the environment,
  or joins it.
- `v-structure`: two unlinked variables become dependent given their common neighbour.
- `propagation`: by Meek's rules, the other direction makes a cycle or a v-structure that is not
  there.
- `independent change`: between mutable variables, the direction whose mechanisms change more
  independently (HSIC). It needs four environments, and is seldom clear with fewer than a dozen.
- `caution`: an open edge between the target and a variable in `mutable=` points away from the
  target.
- `hidden common cause`: tests orient the edge both ways. The other colliders then need stronger
  evidence to be sure. In a given graph, it is an edge `a <-> b`.
- `given, with a hidden common cause`: a given graph has both `a -> b` and `a <-> b`.
- `induced by a hidden common cause`: a dependence or a shift that follows from such edges.
- `unresolved`: the variable lay outside the search of a wide table.
- `either way`: the tests cannot tell, and this is the direction in which additive noise fits
  better.
- `needed for invariance`: a cause that the search lost to a proxy, without which its effect seems
  to shift.
- `residual check`: the target's regression shifts because of this variable, so it is a mutable
  child. If no variable can be blamed, the target shifts.
- `shift shown`, `no shift shown`: a guess that was turned to agree with the variable's own relation
  to the target.

An edge between two stable variables with the same other parents cannot be oriented by any
independence test, even below a mutable variable. It is marked as a guess.

A collider is sure only if its contrasting test shows several times the dependence that the
separating one leaves, no set that holds the collider separates the pair too, and no other sure
collider opposes it. Nothing sure is propagated from a guess.

Each covariate's role
---------------------
On observational tables most arrows are guesses, and a wrong one would withhold a cause. So a
guessed arrow at the target follows two measures of the covariate's own relation to it.

- The odds are the ratio of the restricted likelihoods, with a random effect on each level, slope
  and spread, for an effect against a cause. They are clear from 20 to 1, either way.
- The harm is the share of the error that its shifts put at risk, `r**2 * m / (1 + m)`. Here `r` is
  the partial correlation within environments, and `m` is the variance between environments of the
  covariate's level, slopes and spread given the target, over its noise. It counts from 1%. From 5%,
  with odds above even, the covariate is a probable effect.

A covariate that is stable, and below no mutable effect, is safe. The user's knowledge overrides
this list. Otherwise, its own relation shows one of three things.

- An effect, that can do harm. It is unsafe, or undetermined if sure arrows make it a cause.
- Harm, but no clear odds. It is undetermined, or safe if sure arrows make it a cause.
- A cause, or no harm. It is safe, or undetermined if sure arrows make it a mutable effect or put
  it below one.

Arrows are then turned to agree, so the classes, the blend, the equation and adapting rest on one
account. A covariate that the final graph shows as a mutable child of the target, or below one, is a
shifting effect. No safe covariate is one, and every unsafe one is. An
undetermined one that is not is used as a cause. How far the arrows count depends on how well the
method's assumptions hold.

- If the target seems to shift, a guess keeps a shifting effect only if it is a probable effect or
  has clear odds. A guessed cause becomes an effect only with both, and is otherwise undetermined.
- If the target is stable, the general tests have seen the regression shift. So harm or clear
  odds keep a shifting effect, and so does a sure arrow from the target. No cause becomes an effect.
- If it is stable and a DAG fits, all that lies below a shifting effect stays one, by guessed arrows
  too.
- Otherwise, sure arrows make no covariate a shifting effect unless it can do harm by itself.

A child of the target that is a probable effect is mutable if its test of stability gave a p-value
under 0.05. A covariate in `mutable=` is never cleared by a lack of shifts in training.

Two more kinds of covariate are undetermined, and go to the blend's stress test with the shifting
effects. No arrow is turned for them.

- A mutable covariate that the user says is no effect, if it is a probable effect with clear odds.
  It may share a hidden cause with the target. A given graph is taken at its word.
- The effects of the target that are each safe, if their best linear combination shows an effect
  that can do harm.

Wide tables
-----------
With 30 covariates or more, a first search gives the full test to the target's pairs alone, and lets
the additive test decide the others. A second gives it to the variables nearest to the target in
that graph, a whole step at a time, while they have at most 60 edges.

Where more than 1,000 pairs of variables are correlated, the search covers the 20 covariates nearest
to the target, and those in `required`. Each other variable is placed below up to three of those,
and tested for a shift.

Other kinds of target
---------------------
- Censored rows are kept in proportion to their weights, so sites that differ only in follow-up look
  alike. That leaves about the share that is uncensored at the horizon.
- Counts are thinned to one exposure, and rows with less are left out of the tests.
- Trials that share their covariates count as one draw of those, if there are 30 such groups and
  most have values that occur in one environment alone.
"""

from minimaxcausal.discovery.learn import learn_structure
from minimaxcausal.discovery.options import DiscoveryOptions
from minimaxcausal.discovery.structure import Finding, Structure

__all__ = ["DiscoveryOptions", "Finding", "Structure", "learn_structure"]
