import os
import signal
import subprocess
import sys
import threading
import time

import joblib
import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc
from minimaxcausal.risk import search
from simulations import exact_models


@pytest.mark.slow
def test_a_beam_searches_classes_too_many_to_list(monkeypatch):
    monkeypatch.setattr(search, "BEAM_START", 300)
    monkeypatch.setattr(search, "BEAM_BUDGET", 600)
    monkeypatch.setattr(search, "MAX_ROUNDS", 1)
    case = exact_models.linear(n_rows=4000, extra=38)
    fit = mc.select_invariance("Y ~ .", "E", case.data, graph=case.edges, mutable=case.mutable)
    assert fit.n_classes > 2**40
    assert not fit.exhaustive
    assert "not exhaustive" in " ".join(str(fit).split())
    assert case.risk(set(fit.subset)) <= 1.05 * case.risk(set(fit.stable))


def test_too_many_encoded_columns_are_refused():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(100, size=(3000, 11))).add_prefix("x").astype("category")
    with pytest.raises(mc.MinimaxCausalError, match="limit is 1,000"):
        mc.select_invariance("y ~ .", np.arange(3000) % 2, data.assign(y=rng.normal(size=3000)))


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_answer_though_a_worker_is_killed(clinic, clinic_fit):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    killed, done = [], threading.Event()
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        cluster.get_client() as client,
    ):
        pids = client.run(os.getpid)

        def kill_a_busy_worker():
            while not (killed or done.wait(0.02)):
                for worker in list(cluster.scheduler.workers.values()):
                    if worker.processing and not killed:
                        os.kill(pids[worker.address], signal.SIGKILL)
                        killed.append(worker.address)

        killer = threading.Thread(target=kill_a_busy_worker)
        killer.start()
        try:
            with joblib.parallel_config(backend="dask"):
                fit = mc.select_invariance("y ~ .", "site", clinic)
        finally:
            done.set()
            killer.join()
    assert killed
    assert fit.tidy().equals(clinic_fit.tidy())
    assert fit.predict(clinic).equals(clinic_fit.predict(clinic))


@pytest.mark.slow
def test_an_interrupt_ends_the_worker_threads_too():
    script = """
import signal, minimaxcausal as mc
from minimaxcausal.utils import threads
signal.signal(signal.SIGINT, signal.default_int_handler)
data = mc.datasets.simulate_adni()
try:
    mc.select_invariance("FAQ ~ .", "age_group", data, graph=mc.datasets.adni_graph(),
                         n_jobs=2, progress=True)
except KeyboardInterrupt:
    print("interrupted with", len(threads._RUNNING), "tasks running")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as process:
        assert any("shared predictor" in line for line in process.stderr)
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        output, _ = process.communicate()
    assert (output.strip(), process.returncode) == ("interrupted with 0 tasks running", 0)
