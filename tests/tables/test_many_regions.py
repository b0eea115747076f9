"""Among many like regions, one half can match the other by chance, and is then no set of totals."""

import numpy as np
import pytest
from support import frame

import concilia

pytestmark = pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")


def read(people):
    names, ages = [f"Place {n}" for n in range(len(people))], [str(age) for age in range(people.shape[1])]
    return concilia.read_table(frame("count", people, region=names, age=ages))


def like_regions(count):
    random = np.random.default_rng(0)
    return (
        random.uniform(1e5, 2e5, (count, 1))
        * random.uniform(0.5, 1, 20)
        * random.lognormal(0, 0.005, (count, 20))
    ).round()


def test_halves_that_nearly_match_are_both_kept():
    people = like_regions(400)
    people[210:] = (people[210:] * people[:210].sum() / people[210:].sum()).round()
    assert read(people)["region"].nunique() == 400


def test_many_wider_places_that_match_exactly_are_left_out():
    people = like_regions(400)
    wider = people[np.random.default_rng(1).permutation(400)].reshape(20, 20, -1).sum(axis=1)
    assert read(np.concatenate([people, wider]))["region"].nunique() == 400
