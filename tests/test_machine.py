"""A spoiled cache, a fork beside a busy thread, and altered trees."""

import dataclasses
import os
import subprocess
import sys

import numpy as np
import pytest

import minimaxcausal as mc
from minimaxcausal.persistence import saving
from minimaxcausal.persistence.schema import Node
from minimaxcausal.results.fit import state_of
from minimaxcausal.training.learners import Training

LOOP = """
from minimaxcausal.utils.compiled import compiled

@compiled
def twice(x):
    return 2 * x

assert twice(2) == 4
print(len(twice.stats.cache_hits))
"""


@pytest.mark.slow
def test_a_spoiled_or_unwritable_cache_costs_a_compilation(tmp_path):
    (script := tmp_path / "loop.py").write_text(LOOP)

    def hits():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.check_output([sys.executable, script], env=env))

    assert hits() == 0
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert (hits(), hits()) == (0, 1)
    # A folder in the index's place can be neither read nor replaced, even by root.
    file.unlink()
    file.mkdir()
    assert hits() == 0


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="There is no fork here.")
def test_a_fork_beside_a_thread_that_predicts_does_not_hang(clinic_fit, clinic, tmp_path):
    clinic_fit.save(tmp_path / "fit.mmc")
    clinic.head().to_csv(tmp_path / "rows.csv")
    script = """
import os, signal, threading, time, pandas as pd, minimaxcausal as mc
fit, rows = mc.load("fit.mmc"), pd.read_csv("rows.csv")
right, stop = fit.predict(rows), threading.Event()
def busy():
    while not stop.is_set():
        fit.predict(rows)
threading.Thread(target=busy).start()
try:
    for _ in range(25):
        time.sleep(0.01)
        if not (child := os.fork()):
            signal.alarm(20)
            os._exit(not fit.predict(rows).equals(right))
        assert os.waitpid(child, 0)[1] == 0
finally:
    stop.set()
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def with_first(array, value):
    return np.concatenate([np.full_like(array[:1], value), array[1:]])


ALTERATIONS = {
    "a cycle": lambda t: {"children": t.children * (t.children != t.children[0, 0])},
    "a shared node": lambda t: {"children": with_first(t.children, 1)},
    "a root within a tree": lambda t: {"roots": with_first(t.roots, 1)},
    "too few steps": lambda t: {"depth": 1},
    "no number": lambda t: {"value": t.value * np.nan},
    "no threshold": lambda t: {"threshold": with_first(t.threshold, np.nan)},
}


@pytest.mark.parametrize("name", ALTERATIONS)
def test_unsound_trees_are_refused_on_loading(clinic_fit, tmp_path, monkeypatch, name):
    state, to_nodes = state_of(clinic_fit), saving.to_nodes
    trees = Training(state.risk_model.data, [0, 1], 0).forest().trees
    trees.check()
    altered = dataclasses.replace(trees, **ALTERATIONS[name](trees))

    def planted(value):
        """The fit's records, with the altered trees beside each linear part."""
        if isinstance(value, Node):
            own = {"trees": to_nodes(altered, saving.CURRENT)} if "trees" in value.fields else {}
            return Node(value.kind, planted(value.fields) | own)
        if isinstance(value, dict):
            return {key: planted(item) for key, item in value.items()}
        return tuple(map(planted, value)) if isinstance(value, tuple) else value

    monkeypatch.setattr(saving, "to_nodes", lambda *given: planted(to_nodes(*given)))
    clinic_fit.save(tmp_path / "fit.mmc")
    with pytest.raises(ValueError, match=r"damaged.*its trees"):
        mc.load(tmp_path / "fit.mmc")
