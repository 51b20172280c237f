"""
Bringing your own graph and knowledge
=====================================

Data alone cannot orient every edge, and you often know more. The table is simulated.
"""

import minimaxcausal as mc

df = mc.datasets.simulate_adni()
formula = "FAQ ~ EDU + FSL + FML + HP + TML"
columns = ["term", "oriented", "rule"]

found = mc.discover(formula, env="age_group", data=df)
print(found.tidy().query("kind == 'edge'")[columns])

# %%
# Edges with `oriented` false are guesses. `before=` and `after=` settle those at the target, and
# tiers any others: schooling comes before any brain volume.
# `required`, `forbidden`, `mutable` and `stable` work alike.

tiers = [["EDU"], ["FSL", "FML", "HP", "TML", "FAQ"]]
found = mc.discover(formula, env="age_group", data=df, tiers=tiers)
print(found.tidy().query("kind == 'edge'")[columns])
print(found.to_dagitty())

# %%
# With a whole graph, only the mutable set is tested. Here we also say how far HP can move, and
# that we expect at most a third of the rows to shift.

graph = "dag { EDU -> FSL -> FML -> FAQ -> HP -> TML; FAQ -> TML }"
fit = mc.select_invariance(
    formula, env="age_group", data=df, graph=graph, bounds={"HP": (4, 9)}, shift=1 / 3
)
print(fit)
