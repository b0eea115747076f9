import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

from concilia.methods.graduation import refit_oldest, split_counts, split_mortality, split_rates
from concilia.methods.life_table import build_life_table, regroup

pytestmark = pytest.mark.filterwarnings("error")

SINGLE = np.arange(101)
RATES = 0.02 * np.exp(-2.0 * SINGLE) + 0.0004 + 1 / (1 + np.exp(-0.1 * (SINGLE + 0.5 - 106)))
grids = st.lists(st.sampled_from([1, 1, 4, 5, 5, 10, 20]), max_size=12).map(
    lambda each: np.cumsum([0, *each])
)


def values(data, ages, least, most):
    return data.draw(
        arrays(float, (2, len(ages)), elements=st.just(0.0) | st.floats(least, most), fill=st.nothing())
    )


@given(st.data(), grids, st.integers(0, 30))
def test_counts_keep_their_totals(data, ages, beyond):
    counts = values(data, ages, 1e-3, 1e7)
    counts.flags.writeable = False
    single = split_counts(counts, ages, ages[-1] + beyond)
    assert single.min() >= 0
    assert_allclose(np.add.reduceat(single, ages, axis=1), counts, rtol=1e-12)
    assert_allclose(split_counts(counts, ages, ages[-1] // 2).sum(axis=1), counts.sum(axis=1))


def test_counts_are_nearer_the_truth_than_those_of_demotools(shared):
    grouped = pd.read_csv(shared / "reference/demotools/graduation_input.csv")
    theirs = pd.read_csv(shared / "reference/demotools/graduation_output.csv")
    ours = split_counts(grouped["population"], grouped["age"], 100)
    errors = theirs[["sprague", "mono", "pclm"]].sub(theirs["truth"], axis=0).abs()[:100].mean()
    assert np.abs(ours - theirs["truth"])[:100].mean() < errors.min()


def test_a_smooth_series_comes_back_from_mixed_widths():
    truth, ages = (50.0 - np.arange(41)) ** 2, [0, 1, 5, 10, 20, 21, 40]
    assert_allclose(split_counts(np.add.reduceat(truth, ages), ages, 40), truth, rtol=1e-3)


@given(st.data(), grids)
def test_rates_keep_their_means(data, ages):
    rates = values(data, ages, 1e-6, 0.5)
    single = split_rates(rates, ages, ages[-1] + 3)
    assert single.min() >= 0
    assert_allclose(np.add.reduceat(single, ages, axis=1) / np.append(np.diff(ages), 4), rates, rtol=1e-12)
    assert (single[:, ages[-1] :] == rates[:, -1:]).all()


def test_fertility_keeps_its_single_peak():
    middles, ages = np.arange(60) + 0.5, np.arange(0, 61, 5)
    brass = (middles - 14).clip(min=0) * (47 - middles).clip(min=0) ** 2
    single = split_rates(np.append(brass.reshape(-1, 5).mean(axis=1), 0), ages, 60)
    assert np.count_nonzero(np.diff(np.sign(np.diff(single[14:45])))) == 1


def test_rates_may_start_late_and_end_past_the_last_age():
    assert_allclose(split_rates([0.1, 0.1, 0.1], [2, 7, 12], 4), [0, 0, 0.1, 0.1, 0.1])


@given(st.data(), grids, st.integers(0, 20))
def test_mortality_keeps_survival_and_the_open_expectancy(data, ages, beyond):
    rates, female = values(data, ages, 1e-6, 0.3), np.array([True, False])
    single = split_mortality(rates, ages, ages[-1] + beyond, female)
    grouped, split = (
        build_life_table(rates, ages, female),
        build_life_table(single, range(single.shape[1]), female),
    )
    assert single.min() >= 0
    assert_allclose(split.survivors[:, ages], grouped.survivors, rtol=1e-6)
    assert_allclose(split.expectancy[:, ages[-1]], grouped.expectancy[:, -1], rtol=1e-5)


@pytest.mark.parametrize("ages", [np.r_[0, 1, 5:90:5], np.r_[0:70:5]])
def test_grouped_mortality_comes_back_near_the_truth(ages):
    truth = build_life_table(RATES, SINGLE, True)
    single = split_mortality(regroup(truth, ages).rates, ages, 100, True)
    assert_allclose(single[10:100], RATES[10:100], rtol=0.06)
    assert single[0] == pytest.approx(RATES[0], rel=0.03)
    assert (np.diff(single[:5]) < 0).all() and (np.diff(single[30:]) > 0).all()


def test_single_ages_come_back_or_fold():
    assert_array_equal(split_mortality(RATES, SINGLE, 100, True), RATES)
    folded = build_life_table(split_mortality(RATES, SINGLE, 80, True), SINGLE[:81], True)
    assert_allclose(folded.expectancy, build_life_table(RATES, SINGLE, True).expectancy[:81])


def test_only_the_oldest_zeros_and_blanks_are_refitted():
    rates = np.array([RATES, RATES, 0 * RATES])
    rates[0, [10, 20, 93, 98, 99]] = 0, np.nan, 0, np.nan, 0
    refitted, changed = refit_oldest(rates, SINGLE)
    assert np.argwhere(changed).tolist() == [[0, 93], [0, 98], [0, 99]]
    assert_allclose(refitted[changed], RATES[[93, 98, 99]], rtol=0.01)
    assert_array_equal(refitted[~changed], rates[~changed])


def test_mexican_mortality_is_complete_after_refitting(shared):
    rates = pd.read_csv(shared / "cases/mexico/mortality_1980_2015.csv")["rate"].to_numpy().reshape(-1, 101)
    refitted, changed = refit_oldest(rates, SINGLE)
    assert_array_equal(changed, ~(rates > 0))
    assert refitted[changed].min() > 0.1 and refitted[changed].max() < 1
