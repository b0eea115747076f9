from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from concilia.companions.seasons.cyclic_chain import Pattern, Totals, seasonal_year
from concilia.model.account import EVENTS
from concilia.model.axes import by_age_at_end, with_newborn

SHAPE = (4, 2, 6)  # region, sex, cohort


def tiny_year(random):
    """Cohorts of none to two people, through which more than that pass."""
    start = random.integers(0, 3, SHAPE) * 1.0
    flows = random.poisson(0.5, (4, *SHAPE)) * (1 - np.eye(4))[:, :, None, None]
    events = {"moves_out": flows.sum(axis=1), "moves_in": flows.sum(axis=0)}
    left = start + events["moves_in"] - events["moves_out"]
    events["immigration"] = np.maximum(-left, 0) + random.integers(0, 2, SHAPE)
    left += events["immigration"]
    for event in ("deaths", "emigration"):
        events[event] = random.binomial(left.astype(int), 0.6) * 1.0
        left -= events[event]
    events["births"] = with_newborn(0 * start[..., 1:], start[..., 0])
    by_age = {event: by_age_at_end(own) for event, own in events.items()}
    return Totals(start, left, by_age, sparse.csr_array(flows.sum(axis=(2, 3))))


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.sets(st.sampled_from([*EVENTS, "moves"])))
def test_any_pattern_keeps_the_account(seed, patterned):
    random = np.random.default_rng(seed)
    totals, lengths = tiny_year(random), random.dirichlet(np.full(5, 5))
    timings = {event: random.multinomial(3, np.full(5, 0.2), 4).T / 3 for event in sorted(patterned)}
    for timing in timings.values():
        timing[:, random.random(4) < 0.3] = np.nan
    year = seasonal_year(totals, Pattern(lengths, timings))

    for event, parts in year.events.items():
        assert parts.min() >= -1e-12
        np.testing.assert_allclose(parts.sum(axis=0), totals.events[event], atol=1e-9)
    np.testing.assert_allclose(year.population(0.0), totals.start[..., 1:], atol=1e-9)
    np.testing.assert_allclose(year.population(1.0), by_age_at_end(totals.end), atol=1e-9)
    fractions = np.sort([0, *np.cumsum(lengths)[:-1], *random.random(3), 1])
    for first, last in pairwise(fractions):
        events, after = year.between(first, last), year.population(last)
        assert after.min() >= 0
        np.testing.assert_allclose(events["moves_in"].sum(axis=0), events["moves_out"].sum(axis=0), atol=1e-9)
        gains = events["births"] + events["immigration"] + events["moves_in"]
        change = gains - events["deaths"] - events["emigration"] - events["moves_out"]
        np.testing.assert_allclose((after - year.population(first) - change).sum(axis=-1), 0, atol=1e-9)


def test_a_death_waits_for_the_person_to_arrive():
    nobody = np.zeros((1, 1, 3))
    events = dict.fromkeys(EVENTS, nobody) | dict.fromkeys(
        ("immigration", "deaths"), np.array([[[0, 1.0, 0]]])
    )
    totals = Totals(with_newborn(nobody), with_newborn(nobody), events, sparse.csr_array((1, 1)))
    quarter = np.eye(4)[:, :, None]
    year = seasonal_year(totals, Pattern(np.full(4, 0.25), {"deaths": quarter[0], "immigration": quarter[2]}))
    assert year.events["deaths"].sum(axis=(1, 2, 3)) == pytest.approx([0, 0, 1, 0])
    assert year.retimed == pytest.approx(1)
