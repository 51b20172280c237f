"""Simulated sales: many products, sold on many days in several stores."""

import numpy as np
import pandas as pd


def sales(
    n_rows: int, n_products: int = 600, n_stores: int = 8, seed: int = 0, products: bool = False
) -> pd.DataFrame:
    """`y` has noise of variance 1 about `mean`. Some products sell far more often than others.

    With `products`, a promotion does more on weekends, and the season more for popular products.
    """
    rng = np.random.default_rng(seed)
    level, usual_price = rng.normal(size=(2, n_products))
    share = rng.gamma(2, size=n_products)
    product = rng.choice(n_products, n_rows, p=share / share.sum())
    day = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(730, size=n_rows), "D")
    store, promoted = rng.integers(n_stores, size=n_rows), rng.random(n_rows) < 0.25
    price = usual_price[product] + rng.normal(size=n_rows) / 2 + store / n_stores
    season, weekend = np.sin(2 * np.pi * day.dayofyear / 365.25), day.dayofweek > 4
    trend = (day - day.min()).days / 730
    mean = level[product] - 0.6 * price + 0.7 * promoted + season + 0.8 * weekend + 0.5 * trend
    mean += products * (0.8 * promoted * weekend + 0.4 * season * level[product])
    return pd.DataFrame(
        {
            "store": [f"s{k}" for k in store],
            "product": [f"p{k}" for k in product],
            "day": day,
            "price": price,
            "promoted": promoted,
            "mean": mean,
            "y": mean + rng.normal(size=n_rows),
        }
    )
