"""A synthetic three-state chain in continuous time, whose true life table is known. It uses no Concilia."""

from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

STATES = ["Capital", "Coast", "Highlands"]
FRAILTY = np.array([0.8, 1.0, 1.4])
PULL = np.array([[0, 0.2, 0.1], [0.4, 0, 0.1], [0.7, 0.3, 0]])
END = 130


def mortality(age):
    """(..., state)"""
    age = np.asarray(age, dtype=float)[..., None]
    return FRAILTY * (0.03 * np.exp(-1.5 * age) + 0.0005 + 0.7 / (1 + np.exp(-0.1 * (age - 104))))


def moves(age):
    """(..., origin, destination)"""
    age = np.asarray(age, dtype=float)[..., None, None]
    peak = 0.07 * np.exp(-0.1 * (age - 20) - np.exp(-0.3 * (age - 20)))
    return PULL * (0.02 * np.exp(-0.1 * age) + peak + 0.004)


@cache
def _solution():
    def change(age, values):
        alive, rates = values[:9].reshape(3, 3), moves(age)
        dying, moving = alive * mortality(age), alive.sum(axis=0)[:, None] * rates
        drift = alive @ rates - alive * rates.sum(axis=1) - dying
        return np.concatenate([drift.ravel(), alive.ravel(), dying.sum(axis=0), moving.ravel()])

    start = np.append(np.eye(3), np.zeros(21))
    return solve_ivp(change, (0, END), start, t_eval=np.arange(END + 1), rtol=1e-10, atol=1e-13).y.T


def expectancy():
    """By state of birth and of residence, from Kolmogorov's equations."""
    return _solution()[-1, 9:18].reshape(3, 3)


def stationary(ages):
    """Person-years by birth and residence, deaths and moves in each group, for one birth in each state."""
    sums = np.diff(_solution()[[*ages, END]], axis=0)
    return sums[:, 9:18].reshape(-1, 3, 3), sums[:, 18:21], sums[:, 21:].reshape(-1, 3, 3)


def survivorship(ages):
    """By age at the end of a period as long as the groups; the newborn first."""
    lived = stationary(ages)[0]
    before = np.concatenate([[ages[1] * np.eye(3)], lived[:-2], [lived[-2] + lived[-1]]])
    return np.linalg.solve(before, lived)


def simulate(persons, seed, width=5, open_age=90):
    """Follow lives event by event, by thinning. Returns a register's counts and a census's."""
    random, groups, ceiling = np.random.default_rng(seed), open_age // width + 1, 1.1
    state, age = np.arange(persons) % 3, np.zeros(persons)
    earlier = state.copy()  # the state at birth, then at the last census
    next_census = random.uniform(0, width, persons)
    exposure, deaths = np.zeros((groups, 3)), np.zeros((groups, 3))
    moved, census = np.zeros((groups, 3, 3)), np.zeros((groups, 3, 3))
    while len(age):
        group = np.minimum(age // width, groups - 1).astype(int)
        pace = np.where(age < 70, 0.1, ceiling)
        proposal = age + random.exponential(1 / pace)
        stop = np.minimum(np.minimum(proposal, next_census), (age // width + 1) * width)
        np.add.at(exposure, (group, state), stop - age)
        age, counted, everyone = stop, stop == next_census, np.arange(len(age))
        np.add.at(census, (group[counted], earlier[counted], state[counted]), 1)
        earlier[counted], next_census = state[counted], next_census + width * counted
        risks = np.column_stack([moves(age)[everyone, state], mortality(age)[everyone, state]]).cumsum(axis=1)
        event = (risks < (random.random(len(age)) * pace)[:, None]).sum(axis=1)
        dead, mover = (stop == proposal) & (event == 3), (stop == proposal) & (event < 3)
        np.add.at(deaths, (group[dead], state[dead]), 1)
        np.add.at(moved, (group[mover], state[mover], event[mover]), 1)
        state[mover] = event[mover]
        state, age, earlier, next_census = (each[~dead] for each in (state, age, earlier, next_census))
    return exposure, deaths, moved, census


def tidy(values, ages, quantity):
    """An array by age and one or two states, as a table."""
    labels = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(ages)]
    names = ["region"] if values.ndim == 2 else ["origin", "destination"]
    axes = [[*labels, f"{ages[-1]}+"], *[STATES[: values.shape[1]]] * len(names)]
    frame = pd.MultiIndex.from_product(axes, names=["age", *names]).to_frame(index=False)
    return frame[[*names, "age"]].assign(**{quantity: values.ravel()})
