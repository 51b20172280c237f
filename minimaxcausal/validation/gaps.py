"""Columns that a predictor needs, and that new rows lack far more often than training did."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from minimaxcausal.model.model import Model
from minimaxcausal.utils.spelling import natural_key
from minimaxcausal.validation.tables import GAP_COLUMNS

# An alarm takes a share that is higher by this much and by this ratio of odds, beyond chance.
MIN_RISE, MIN_ODDS_RATIO, ALPHA = 0.1, 2.0, 1e-3


def gap_table(model: Model, frame: pd.DataFrame, is_needed: Callable[[str], bool]) -> pd.DataFrame:
    """A row for each environment and variable that is read and has gaps.

    A code or an unseen level is a gap too.
    """
    record, local, design, rows = model.record, model.blend.local, model.record.design, []
    read = model.blend.inputs(design.names)
    positions = [j for j, name in enumerate(design.names) if name in read]
    gaps = pd.DataFrame(~np.isfinite(design.read_all(frame, positions)[:, positions]))
    groups = gaps.groupby(design.environments(frame, "new"))
    counts, sizes = groups.sum(), groups.size()
    for env in sorted(sizes.index, key=natural_key):
        site = model.blend.site_of(env)
        shares = local.gap_shares[site] if local and site >= 0 else record.gap_shares
        for j, count in zip(positions, counts.loc[env].tolist(), strict=True):
            name, size, usual = design.names[j], int(sizes[env]), shares[j]
            if count:
                alarm = _is_far_more(count, size, usual, record.n_rows) and is_needed(name)
                rows.append((env, name, size, count, count / size, usual, alarm))
    return pd.DataFrame(rows, columns=GAP_COLUMNS).astype({"alarm": bool})


def _is_far_more(count: int, size: int, usual: float, n_trained: int) -> bool:
    share = count / size
    higher_odds = share * (1 - usual) >= MIN_ODDS_RATIO * usual * (1 - share)
    large = share - usual >= MIN_RISE and higher_odds
    # Training that had no gap shows only that they are rarer than one in its rows.
    return bool(large and stats.binom.sf(count - 1, size, max(usual, 3 / n_trained)) < ALPHA)
