import random
import subprocess
import sys
import threading

import numpy as np
import pytest
import torch

import minimaxcausal as mc

EDGES = [("dose", "y"), ("ward", "y"), ("y", "marker")]
SMALL = "y ~ dose + ward + marker"


@pytest.mark.slow
def test_the_graphical_condition_skips_the_search_and_scores_the_runners_up(clinic):
    fit = mc.select_invariance(SMALL + " + noise", "site", clinic, graph=EDGES)
    assert fit.whole_set_optimal
    assert fit.subset == fit.stable == ("dose", "ward", "noise")
    assert (len(fit.tidy()), fit.n_classes) == (4, 4)
    assert fit.risk() == pytest.approx(49, rel=0.15)
    everything = mc.select_invariance(SMALL, "site", clinic, graph=EDGES, search="all")
    assert everything.exhaustive
    assert everything.tidy()["subset"][0] == "dose + ward"


@pytest.mark.slow
def test_a_fit_repeats_and_leaves_the_caller_s_state_alone(clinic_fit, clinic, capsys):
    def state():
        legacy = np.random.get_state()[1].tolist()  # noqa: NPY002
        return random.getstate(), legacy, torch.get_rng_state().tolist(), torch.get_num_threads()

    before, copy = state(), clinic.copy()
    with torch.no_grad():
        again = mc.select_invariance("y ~ .", "site", clinic, n_jobs=1)
    assert again.tidy().equals(clinic_fit.tidy())
    assert again.predict(clinic).equals(clinic_fit.predict(clinic))
    assert state() == before
    assert clinic.equals(copy)
    assert capsys.readouterr() == ("", "")


def test_progress_goes_to_stderr_when_asked_for(clinic, capsys):
    mc.select_invariance(SMALL, "site", clinic, graph=EDGES, progress=True)
    assert "Fitting mechanisms" in capsys.readouterr().err


def test_a_dropped_column_may_stay_in_the_graph(clinic):
    data = clinic.assign(flat=1)
    with pytest.warns(mc.MinimaxCausalWarning, match="flat"):
        fit = mc.select_invariance(SMALL + " + flat", "site", data, graph=[*EDGES, ("flat", "y")])
    assert set(fit.graph.edges) == set(EDGES)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"graph": [*EDGES, ("marker", "dose")]}, "cycle"),
        ({"graph": [("doze", "y")]}, 'Did you mean "dose"'),
        ({"mutable": ["y"]}, "target"),
        ({"mutable": "markr"}, 'Did you mean "marker"'),
        ({"search": "al"}, "search"),
        ({"random_state": 1.5}, "random_state"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_bad_options_are_named(clinic, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        mc.select_invariance(SMALL, "site", clinic, **options)
    assert isinstance(caught.value, mc.MinimaxCausalError)


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, minimaxcausal; sys.exit(bool({'torch', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_later_calls_show_progress_in_a_terminal_unless_it_is_turned_off(
    clinic, monkeypatch, capsys
):
    monkeypatch.setattr("minimaxcausal.utils.progress.DELAY", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    str(mc.select_invariance(SMALL, "site", clinic, progress=False).equation())
    assert capsys.readouterr().err == ""
    fit = mc.select_invariance(SMALL, "site", clinic)
    str(fit), fit.equation(), fit.explain(clinic), fit.predict(clinic.sample(40_000, replace=True))
    shown = capsys.readouterr().err
    assert all(one in shown for one in ("Validating:", "the equation:", "Explaining", "Predicting"))


def test_a_device_s_linear_algebra_is_first_used_by_the_calling_thread(clinic, monkeypatch):
    """On CUDA, two threads that start it at once fail."""
    threads = []
    for name in ("inv", "solve", "eigh"):

        def noted(*arguments, own=getattr(torch.linalg, name)):  # noqa: B008
            threads.append((threading.current_thread(), own.__name__))
            return own(*arguments)

        monkeypatch.setattr(torch.linalg, name, noted)
    mc.select_invariance(SMALL, "site", clinic, n_jobs=2)
    assert threads[0] == (threading.current_thread(), "linalg_inv")
