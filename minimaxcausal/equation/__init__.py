"""A generalised linear model that fits on a page, chosen on left-out environments.

Unless the user fixes the terms, they are chosen in four steps.

1. The equation may use the safe variables, and a shifting effect of the target if the blend gives
   half its weight to learners that use it. A stable effect that the chosen subset uses through an
   intervention enters less its unsafe causes' linear part.
2. Left-out environments choose a ridge penalty, from seven.
3. Up to four hinges, at quartiles of the ten most important variables, are added if each lowers the
   left-out error by 1%, and in three quarters of the folds.
4. The least important variables are dropped while that costs at most 0.2%.

Its stated error is midway between that of the terms chosen with each fold and without it.
"""
