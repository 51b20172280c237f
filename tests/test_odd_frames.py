import numpy as np
import pandas as pd
import pytest

import minimaxcausal as mc

NAMES = ["a b", "1", "é中", "class", "x.y", "<i>", "$x$", "env", "p/q", "C", "it's", "-", "a + b"]


def odd_column(rng, signal):
    n = len(signal)
    z = signal * rng.integers(2) + rng.normal(size=n)
    makers = [
        lambda: z * 10.0 ** rng.integers(-100, 100),
        lambda: z + 1e9,
        lambda: np.exp(4 * z),
        lambda: np.maximum(z - 1, 0),
        lambda: z > 0,
        lambda: pd.array(z.round().astype(int), dtype="Int64"),
        lambda: pd.array(z, dtype="float64[pyarrow]"),
        lambda: pd.Categorical(np.digitize(z, [-1, 0, 2]), range(6)),
        lambda: np.array(["", "NA", "ü"])[np.digitize(z, [0, 1])],
        lambda: np.arange(n) == 0,
        lambda: np.where(np.arange(n) == 1, 1e12, z),
        lambda: np.ones(n),
        lambda: signal**3,
    ]
    column = pd.Series(makers[rng.integers(len(makers))]())
    return column.mask(rng.random(n) < 0.05) if rng.random() < 0.3 else column


def odd_frame(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.choice([1, 2, 5, 30, 80], rng.integers(2, 6))
    env = np.repeat(np.arange(len(sizes)), sizes)
    signal = rng.normal(size=len(env))
    columns = {"y": odd_column(rng, signal)}
    for name in rng.choice(NAMES, rng.integers(1, 5), replace=False):
        columns[str(name)] = odd_column(rng, signal * (1 + env * rng.integers(2)))
    return pd.DataFrame(columns).assign(group=env).set_axis(rng.integers(9, size=len(env)))


def answers(seed, tmp_path):
    data = odd_frame(seed)
    try:
        fit = mc.select_invariance("y ~ .", "group", data)
    except mc.MinimaxCausalError as error:
        assert isinstance(error, ValueError)
        return False
    assert np.isfinite(
        fit.augment().filter(regex=r"^\.(fitted|prob_)").select_dtypes("number")
    ).all(axis=None), seed
    assert np.isfinite(fit.tidy()[["risk", "std_error"]]).all().all(), seed
    fit.save(tmp_path / "fit.mmc", rows=True)
    assert mc.load(tmp_path / "fit.mmc").predict(data).equals(fit.predict(data)), seed
    assert "Verdict" in str(fit.diagnose(data))
    if seed % 8 == 0:
        fit.report(tmp_path / "report.html")
    return True


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")
def test_odd_frames_end_in_a_result_or_the_package_s_own_error(tmp_path):
    assert sum(answers(seed, tmp_path) for seed in range(24)) >= 10
