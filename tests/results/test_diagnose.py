import pytest
from scipy import stats

import minimaxcausal as mc


@pytest.mark.filterwarnings("error::minimaxcausal.MinimaxCausalWarning")
def test_training_errors_and_tests_match_direct_ones(clinic_fit):
    diagnosis = clinic_fit.diagnose()
    groups = clinic_fit.augment().groupby("site")[".resid"]
    assert diagnosis.tidy()["mse"].tolist() == pytest.approx([(r**2).mean() for _, r in groups])
    assert diagnosis.tests["p_value"][1] == pytest.approx(stats.levene(*(r for _, r in groups))[1])
    assert diagnosis.tests["p_value"].min() > 0.01
    assert diagnosis.ranges.empty
    assert "Nothing contradicts" in str(diagnosis)


def test_an_environment_beyond_the_worst_case_is_named(clinic_fit, make_clinic):
    new = make_clinic(seed=1)
    new["y"] += 6 * (new["site"] == "site 2")
    with pytest.warns(mc.MinimaxCausalWarning, match='"site 2".*different level'):
        diagnosis = clinic_fit.diagnose(new)
    assert diagnosis.errors["exceeds"].tolist() == [False, False, True]
    assert diagnosis.tests["p_value"][0] < 1e-6


def test_new_rows_outside_the_covered_range_are_named(clinic_fit, make_clinic):
    new = make_clinic(seed=1).drop(columns=["y", "site"])
    assert not clinic_fit.diagnose(new).ranges["left_range"].any()
    new = new.assign(marker=new["marker"] + 10, ward=new["ward"].replace("east", "south"))
    with pytest.warns(mc.MinimaxCausalWarning, match='"ward", "marker"'):
        ranges = clinic_fit.diagnose(new).ranges.set_index("variable")
    assert ranges["left_range"].drop("noise", errors="ignore").to_dict() == {
        "dose": False,
        "ward": True,
        "marker": True,
        "scan": False,
    }
    assert ranges.loc["marker", "share_outside"] > 0.5
