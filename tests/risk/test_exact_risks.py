import pytest

import minimaxcausal as mc
from simulations import exact_models


def fit_case(case, **options):
    return mc.select_invariance("Y ~ .", "E", case.data, graph=case.edges, **options)


def assert_risks_exact(fit, case, tolerance=0.05):
    for row in fit.tidy().itertuples():
        subset = set(row.subset.split(" + ")) - {"(none)"}
        assert row.risk == pytest.approx(case.risk(subset), rel=tolerance), row.subset


def test_the_exact_values_are_the_known_ones():
    assert exact_models.binary(100).risk({"X"}) == pytest.approx(0.1036, abs=1e-4)
    assert exact_models.product(100).risk({"X"}) == pytest.approx(1.078, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [exact_models.binary, exact_models.product, exact_models.three_classes]
)
def test_the_empty_set_beats_the_whole_set_in_the_counter_examples(make):
    case = make()
    fit = fit_case(case)
    assert (fit.mutable, fit.whole_set_optimal, fit.subset) == (("M",), False, ())
    assert_risks_exact(fit, case)


@pytest.mark.parametrize("make", [exact_models.binary, exact_models.product])
@pytest.mark.slow
def test_the_counter_examples_need_no_graph(make):
    case = make(n_rows=12_000)
    fit = mc.select_invariance("Y ~ .", "E", case.data)
    assert set(fit.graph.edges) == set(case.edges)
    assert fit.subset == ()


@pytest.mark.slow
def test_the_whole_set_wins_in_a_linear_gaussian_model():
    case = exact_models.linear(scale=1e-3)
    fit = fit_case(case)
    assert fit.subset == ("P", "S", "X")
    assert fit.risk(fit.stable) == fit.risk()
    assert_risks_exact(fit, case)


@pytest.mark.slow
def test_two_mutable_variables_match_exhaustive_enumeration():
    case = exact_models.two_mutable(n_rows=20_000)
    assert_risks_exact(fit_case(case, mutable=case.mutable), case)


@pytest.mark.slow
def test_screened_risks_are_near_exact_and_the_best_class_is_refined():
    case = exact_models.linear(extra=3)
    fit = fit_case(case)
    table = fit.tidy()
    assert (len(table), fit.exhaustive) == (80, True)
    assert set(table["stage"]) == {"screened", "refined"}
    assert table.loc[table["subset"] == "(none)", "stage"].item() == "refined"
    assert set(fit.subset) == set(fit.stable) - {"D"}
    assert_risks_exact(fit, case)
    screened = table[table["stage"] == "screened"].iloc[-1]["subset"]
    assert fit.risk(screened) == pytest.approx(case.risk(set(screened.split(" + "))), rel=0.05)
    assert fit.tidy().equals(table)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("n_rows", "tolerance"), [(300, 0.3), (757, 0.25)])
@pytest.mark.parametrize("make", [exact_models.linear, exact_models.correlated])
def test_risks_are_near_exact_at_a_few_hundred_rows(make, n_rows, tolerance, seed):
    case = make(n_rows, seed)
    assert_risks_exact(fit_case(case, mutable=case.mutable), case, tolerance)


@pytest.mark.slow
def test_strongly_correlated_parents_give_exact_risks_in_a_large_sample():
    case = exact_models.correlated(correlation=0.95)
    assert_risks_exact(fit_case(case, mutable=case.mutable), case)
