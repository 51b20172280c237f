"""A regression that fits on a page, chosen on left-out environments.

Unless the user fixes the terms, they are chosen in four steps.

1. The equation may use the safe variables, and a shifting effect of the target if the blend gives
   half its weight to learners that use it. A stable effect that the chosen subset uses through an
   intervention enters less its unsafe causes' linear part.
2. Left-out environments choose a ridge penalty, from seven, and whether to fit within sites or to
   pool them. A tie goes to the fit within sites.
3. Up to four hinges, at quartiles of the ten most important variables, are added if each lowers the
   left-out error by 1%, and in three quarters of the folds.
4. The least important variables are dropped while that costs at most 0.2%.

The knots are quantiles of the values that were measured, and the choice rests on two imputations,
never on the constant that a new row's gap takes. Further horizons keep the main one's terms.

The coefficients that are reported come from `regression/within.py`, without the ridge, pooled over
the imputations by Rubin's rules. With fixed terms, those are the equation.

For its error, one environment is left out at a time, or beyond 50 a group of them. The terms are
chosen and the gaps imputed again without it. The graph and the candidate knots are common to all.
"""
