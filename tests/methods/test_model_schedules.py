from dataclasses import asdict, astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from concilia.errors import InputError
from concilia.methods.model_schedules import (
    FUNDAMENTAL,
    RogersCastro,
    fit_rogers_castro,
    model_fertility,
    rogers_castro,
)


def test_the_fundamental_parameters_are_the_published_ones(shared):
    published = pd.read_csv(shared / "reference/rogers_castro/fundamental.csv")
    assert asdict(FUNDAMENTAL) == dict(published.to_numpy())


def test_migration_is_taken_at_the_middle_of_each_group():
    at_twenty = 0.02 * np.exp(-2) + 0.06 * np.exp(-1) + 0.003
    assert rogers_castro([15, 25])[0] == pytest.approx(at_twenty)


@pytest.mark.parametrize("ages", [np.arange(91), np.arange(0, 90, 5)])
def test_a_fit_finds_the_parameters(ages):
    truth = RogersCastro(0.002, 0.13, 0.009, 0.08, 24, 0.25, 0.0004)
    assert_allclose(astuple(fit_rogers_castro(rogers_castro(ages, truth), ages)), astuple(truth), rtol=1e-3)


def test_a_fit_needs_enough_groups():
    with pytest.raises(InputError, match="only 3 age groups"):
        fit_rogers_castro([0.1, 0.2, 0.1], [0, 20, 40])


def test_fertility_has_booths_shares_and_one_peak():
    shares = model_fertility(np.arange(101))
    assert np.flatnonzero(shares).tolist() == list(range(12, 50))
    assert shares[:30].sum() == pytest.approx(np.exp(-np.exp(-0.7)))
    assert np.count_nonzero(np.diff(np.sign(np.diff(shares[12:50])))) == 1
    assert shares.sum() == pytest.approx(1) == model_fertility(np.arange(31)).sum()
