"""What saved fits answer where only the libraries for serving can be imported.

It needs no pytest, so that `.ci/check-serving` can run it in an environment that has nothing else.
Run it with files of fits. Each is checked against the .json of its name, and the new rows there.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import minimaxcausal as mc


def check(path):
    fit, expected = mc.load(path), json.loads(path.with_suffix(".json").read_text())
    name = f"{path.name[:2] if path.name[:2] in ('v3', 'v4') else 'v1'}_newdata.json"
    rows = pd.DataFrame(expected.get("rows") or json.loads(path.with_name(name).read_text()))
    expected |= expected.get("tables", {})
    calls = {
        "predict": fit.predict,
        "augment_new": fit.augment,
        "augmented": fit.augment,
        "intervals": fit.predict_interval,
    }
    assert set(calls) & set(expected), path
    for key in set(calls) & set(expected):
        wanted = pd.DataFrame(expected[key])
        # Some answers were recorded for the complete rows alone.
        found = calls[key](rows.dropna() if len(wanted) < len(rows) else rows)
        if isinstance(expected[key], dict):
            found = found[(wanted := wanted.select_dtypes("number")).columns]
        found = np.asarray(found, float).reshape(wanted.shape)
        np.testing.assert_allclose(found, wanted, 1e-6, 1e-9, err_msg=f"{path.name}: {key}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.MinimaxCausalWarning)
    for argument in sys.argv[1:]:
        check(Path(argument))
    print(f"{len(sys.argv) - 1} fits gave their answers.")
