import numpy as np
import pandas as pd
import pytest

from concilia.methods.heaping import myers, whipple


@pytest.mark.parametrize("series", ["smooth", "heaped"])
def test_indices_agree_with_demotools(shared, series):
    counts = pd.read_csv(shared / "reference/demotools/heaping_input.csv")[series]
    theirs = pd.read_csv(shared / "reference/demotools/heaping_output.csv").query("series == @series")
    for index, options in ((whipple, "classic"), (myers, "ageMax=89 method=orig")):
        assert index(counts) == pytest.approx(theirs["value"][theirs["options"].str.contains(options)].item())


def test_the_ends_of_each_scale():
    counts = np.array([np.ones(101), np.arange(101) % 10 == 0, np.zeros(101)])
    np.testing.assert_allclose(whipple(counts), [1, 5, np.nan])
    np.testing.assert_allclose(myers(counts), [0, 90, np.nan], atol=1e-12)


def test_an_open_group_inside_the_range_gives_no_index():
    assert np.isnan(myers(np.ones(90))) and np.isnan(whipple(np.ones(63)))
