"""The same answer from any number of workers, and loops that run wherever they are installed."""

import threading
import time

import numba
import numpy as np
import pytest

import minimaxcausal as mc
from minimaxcausal.results.fit import state_of
from minimaxcausal.risk.options import FULL, LIGHT, MIDDLING
from minimaxcausal.utils.compiled import compiled
from minimaxcausal.utils.runner import Runner
from minimaxcausal.utils.threads import checkpoint
from simulations.sites import MILD, sites


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["drop", "keep"])
def test_a_head_start_and_threads_change_nothing(missing):
    table = sites(MILD, 300)
    table["twin"] = table["y"] + 0.3 * np.random.default_rng(0).normal(size=len(table))
    table.loc[::7, "a"] = np.nan if missing == "keep" else table["a"]
    # Some effects are out of line, so that each learner's guard acts.
    table.loc[:2, "twin"] += 20
    one, two = (
        mc.select_invariance("y ~ .", "site", table, missing=missing, n_jobs=n) for n in (1, 2)
    )
    assert one.blend().equals(two.blend())
    assert one.tidy().equals(two.tidy())
    assert one.predict(table).equals(two.predict(table))


def test_work_on_the_side_takes_one_of_the_workers_and_stops_on_an_error():
    def names(runner):
        return set(runner.map(lambda: time.sleep(0.05) or threading.get_ident(), [()] * 6, ""))

    def endless():
        while True:
            checkpoint()
            time.sleep(0.01)

    runner = Runner(2)
    with pytest.raises(KeyError), runner.meanwhile(endless) as future:
        raise KeyError(during := names(runner))
    assert future.done()
    assert (len(during), len(names(runner))) == (1, 2)
    with Runner(1).meanwhile(endless) as future:
        assert future is None


@pytest.mark.slow
@pytest.mark.parametrize(("n_per_site", "effort"), [(50, LIGHT), (500, MIDDLING), (1700, FULL)])
def test_the_simulation_is_sized_by_the_table_and_a_file_keeps_that(n_per_site, effort, tmp_path):
    graph = [("a", "y"), ("b", "y"), ("y", "m")]
    fit = mc.select_invariance("y ~ .", "site", sites(MILD, n_per_site), graph=graph, mutable=["m"])
    fit.save(tmp_path / "fit.mmc")
    loaded = mc.load(tmp_path / "fit.mmc")
    assert state_of(loaded).risk_model.options.effort == effort
    assert loaded.risk(["a"]) == fit.risk(["a"]) == pytest.approx(1 + 0.8**2, rel=0.2)


def test_a_loop_runs_where_no_compiled_copy_can_be_kept():
    source = {}
    exec("def double(x):\n    return 2 * x", source)
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(source["double"])
    assert compiled(source["double"])(21) == 42
