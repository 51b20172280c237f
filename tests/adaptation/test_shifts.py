import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import minimaxcausal as mc
from simulations.new_sites import CHAIN, chain

pytestmark = pytest.mark.filterwarnings("ignore::minimaxcausal.MinimaxCausalWarning")


def shifts(fit, rows):
    return fit.diagnose(rows.drop(columns="y")).shifts.set_index("variable")


def changed(fit, rows):
    return shifts(fit, rows).query("status == 'changed'").index.tolist()


@pytest.mark.parametrize("name", CHAIN)
@pytest.mark.parametrize("change", [(2.5, 1, 1), (0, 1, 2.5)])
def test_the_changed_variable_is_named_and_its_descendants_are_not(chain_fit, name, change):
    assert changed(chain_fit, chain(1, 300, 1, {name: change})) == [name]


@pytest.mark.slow
def test_sites_like_training_seldom_name_anything(chain_fit):
    assert sum(bool(changed(chain_fit, chain(1, 100, seed))) for seed in range(1, 31)) <= 2


def test_the_sizes_are_those_of_the_simulation(chain_fit):
    table = shifts(chain_fit, chain(1, 2000, 1, {"volume": (1.2, -1, 2)}))
    found = table.loc["volume", ["offset", "slope", "noise"]].tolist()
    assert found == pytest.approx([1.2, -1, 2], abs=0.15)
    assert "offset by +1." in table.loc["volume", "change"]
    table = shifts(chain_fit, chain(1, 2000, 1, {"volume": (2.5, 1, 1)}))
    assert table.loc[["ratio", "dose"], "status"].tolist() == ["moved", "like training"]


def test_a_faulty_cause_is_named_and_not_the_effects_that_fail_to_follow_it(chain_fit):
    new = chain(1, 400, 1)
    table = shifts(chain_fit, new.assign(volume=new["volume"] + 2))
    assert table.query("status == 'changed'").index.tolist() == ["volume"]
    assert table.query("~agrees").index.tolist() == ["volume"]


def test_stuck_and_broken_sensors_are_called_so(chain_fit):
    new = chain(1, 400, 1)
    assert shifts(chain_fit, new.assign(dose=0.0)).loc["dose", "change"] == "stuck at one value"
    noise = np.random.default_rng(0).normal(0, 2, len(new))
    assert shifts(chain_fit, new.assign(score=noise)).loc["score", "change"].startswith("broken")


def test_a_curved_mechanism_explains_a_moved_effect_on_a_learned_graph():
    fit = mc.select_invariance("y ~ .", "site", chain(5, 200, 1, curved=True))
    assert changed(fit, chain(1, 1000, 2, {"volume": (1.5, 1, 1)}, curved=True)) == ["volume"]


def test_few_rows_absent_columns_and_several_environments(chain_fit):
    assert set(shifts(chain_fit, chain(1, 10, 1))["status"]) == {"untested"}
    table = shifts(chain_fit, chain(1, 200, 1).drop(columns="ratio"))
    assert table.loc["ratio", "status"] == "untested"
    assert table.loc["volume", "status"] == "like training"
    both = pd.concat([chain(1, 200, 1), chain(1, 200, 2, {"dose": (3, 1, 1)}).assign(site=9)])
    assert shifts(chain_fit, both).query("status == 'changed'")["env"].to_dict() == {"dose": "9"}


@pytest.mark.slow
def test_repeated_measures_count_once():
    train = chain(4, 100, 0).assign(patient=range(400))
    fit = mc.select_invariance("y ~ age + volume + dose", "site", train, cluster="patient")
    copies = [
        chain(1, 25, seed).assign(patient=range(25)).loc[np.repeat(range(25), 30)]
        for seed in range(40)
    ]
    assert sum(bool(changed(fit, rows)) for rows in copies) <= 1
    assert sum(bool(changed(fit, rows.drop(columns="patient"))) for rows in copies) > 3


@pytest.mark.slow
def test_the_plot_and_the_report_show_the_shifts(chain_fit, tmp_path):
    rows = chain(1, 200, 1, {"volume": (2, 1, 1)}).drop(columns="y")
    ax = chain_fit.diagnose(rows).plot("shifts")
    assert ax.get_yticklabels()[0].get_text().startswith("volume\noffset by +")
    pyplot.close("all")
    chain_fit.report(tmp_path / "report.md", rows=rows)
    assert "volume (offset by +" in (tmp_path / "report.md").read_text()
    with pytest.raises(ValueError, match="new rows"):
        chain_fit.diagnose().plot("shifts")
