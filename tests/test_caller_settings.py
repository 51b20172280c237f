"""The caller's settings of torch and joblib do not change what a call does."""

import contextlib
import pickle
import threading

import joblib
import pandas as pd
import pytest
import torch

import minimaxcausal as mc
from minimaxcausal.utils.runner import SERIAL, Runner

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
FORMULA = "y ~ dose + marker"


def numbers(data, path, mode):
    """What each step gives inside `mode`, and what its fits give afterwards."""

    def use(fit):
        glance = fit.glance().select_dtypes("number").filter(regex="^(?!seconds)")
        return [fit.risk([]), *fit.predict(data), *fit.predict(data, []), *glance.iloc[0]]

    with mode():
        before = torch.is_inference_mode_enabled(), torch.is_grad_enabled()
        fit = mc.select_invariance(FORMULA, "site", data, n_jobs=1)
        fit.save(path, rows=True)
        for_later = mc.load(path), pickle.loads(pickle.dumps(fit))
        found = use(fit) + use(mc.load(path))
        comparison = mc.compare(FORMULA, "site", data, ["irm", "dro"], data, n_jobs=1)
        assert (torch.is_inference_mode_enabled(), torch.is_grad_enabled()) == before
    assert not any(comparison.tidy()["error"])
    for fit in for_later:
        found += use(fit)
    return pd.Series([*found, *comparison.by_env()["mse"]])


@pytest.fixture(scope="module")
def usual(make_clinic, tmp_path_factory):
    return numbers(make_clinic(300), tmp_path_factory.mktemp("fit") / "a", contextlib.nullcontext)


@pytest.mark.slow
@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad])
def test_torch_without_gradients_gives_the_same_numbers(mode, usual, make_clinic, tmp_path):
    found = numbers(make_clinic(300), tmp_path / "a", mode)
    pd.testing.assert_series_equal(found, usual, check_exact=True)


@pytest.fixture
def cluster():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            processes=False, protocol="tcp", host="127.0.0.1", **options
        ) as cluster,
        cluster.get_client(),
        joblib.parallel_config(backend="dask"),
    ):
        yield cluster


def stays_in_its_thread():
    calls = [joblib.delayed(threading.get_ident)() for _ in range(3)]
    ours = SERIAL.map(threading.get_ident, [()] * 3, "")
    return {*ours, *joblib.Parallel()(calls)} == {threading.get_ident()}


def test_one_job_sends_nothing_to_dask(cluster, make_clinic):
    assert Runner(n_jobs=1).map(stays_in_its_thread, [()] * 2, "") == [True, True]
    data = make_clinic(150)
    mc.select_invariance(FORMULA, "site", data, n_jobs=1)
    comparison = mc.compare(FORMULA, "site", data, ["forest"], data, n_jobs=1)
    assert not any(comparison.tidy()["error"])
    assert cluster.scheduler.n_tasks == 0


def test_tasks_inside_a_dask_task_stay_serial(cluster):
    assert Runner().map(stays_in_its_thread, [()] * 2, "") == [True, True]
    assert cluster.scheduler.n_tasks == 2
