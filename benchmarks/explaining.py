"""The time to explain one row, over that to predict 20,000, with 25 variables."""

import numpy as np
import pandas as pd

import minimaxcausal as mc
from benchmarks.common import parser, show, timed


def main() -> None:
    parser(__doc__).parse_args()
    rng, found = np.random.default_rng(0), []
    x = pd.DataFrame(rng.normal(size=(20_000, 25))).add_prefix("x")
    for name, y in {"linear": x.sum(axis=1), "curved": x.abs().sum(axis=1)}.items():
        rows = x.assign(y=y + rng.normal(size=len(x)), site=x.index % 5)[:3000]
        fit = mc.select_invariance("y ~ .", "site", rows, before=True)
        one, many = (
            min(timed(call, table)[1] for _ in range(5))
            for call, table in ((fit.explain, x[:1]), (fit.predict, x))
        )
        found.append({"target": name, "ratio": one / many})
    show("One explained row over 20,000 predicted ones", found)


if __name__ == "__main__":
    main()
