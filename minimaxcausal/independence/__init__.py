"""Tests of conditional independence: ours, and those of other packages.

The default test
----------------
It regresses each variable on spline and Nyström kernel features of the conditioning set, and
applies robust score tests to bounded functions of the residuals. It takes numbers and factors
together. Against the environment it tests means, slopes and spreads. Its time and memory are linear
in the rows, of which it uses at most `40 / min_effect`, or 8,000 by default. That is ample for an
effect of that size. Small environments are kept whole, and `min_effect=0` uses every row.

To save time, one Gram matrix of every variable's features first gives an additive test at no cost
in rows. That ranks the conditioning sets and settles the clear cases, and the full test decides the
few likeliest of the rest. It tests a factor's nine commonest levels, and pools levels and
environments past the sixtieth. With more environments than that, or with twenty or more whose
median size is under 15 rows, it also tests whether the residuals of one environment's rows resemble
each other.

A set that determines one of a pair cannot separate it, and of two near copies the one with the
stronger link keeps it. Two variables that determine each other are both mutable if either is. So
collinear columns do not erase a mutable child of the target.

The test and the PC search are our own, since causal-learn's CD-NOD treats the environment as a
number, and can return cycles.
"""
