"""How a noisy census's errors grow at old ages going backward, on a synthetic country with a known past.

Run with ``python benchmarks/backward_errors.py``. It prints the table of ``docs/backward.md``.
"""

import warnings

import numpy as np
from synthetic import AGE_LABELS, AGES, SEXES, frame

import concilia

RATES = np.outer([0.8, 1.2], 0.02 * np.exp(-2.0 * AGES) + 4e-4 + 3e-5 * np.exp(0.095 * AGES))
SURVIVAL = np.exp(-(RATES + np.append(RATES[:, 1:], RATES[:, -1:], axis=1)) / 2)
CELLS = {"sex": SEXES, "age": AGE_LABELS}
BANDS = {"0-59": slice(0, 60), "60-79": slice(60, 80), "80+": slice(80, None)}


def start_of(result):
    return result.population["count"].to_numpy().reshape(-1, 2, 101)


def reverse_survival(population, years):
    """The open group goes back whole, and those who entered it are a trend from the two ages below."""
    for _ in range(years):
        closed = population[:, 1:-1] / SURVIVAL[:, :-2]
        entering = closed[:, -1] ** 2 / np.maximum(closed[:, -2], 1)
        stayed = (population[:, -1] - entering * SURVIVAL[:, -2]) / SURVIVAL[:, -1]
        population = np.column_stack([closed, entering, stayed])
    return population


def errors(years, seed):
    """Each cell has 5% of noise and chance on top, and there are three times too many centenarians."""
    random = np.random.default_rng(seed)
    people = np.exp(-np.cumsum(RATES, axis=1) - 0.01 * AGES) * np.where(AGES == 100, 3, 1)
    keys = {
        "start": 2000,
        "years": years,
        "mortality": frame("rate", RATES, **CELLS),
        "fertility": frame("rate", np.full(20, 0.12), age=AGE_LABELS[18:38]),
    }
    truth = start_of(
        concilia.Problem(census=frame("count", 2e6 * people / people.sum(), **CELLS), **keys).solve()
    )
    counted = random.poisson(truth[-1] * random.lognormal(0, 0.05, (2, 101)) * np.where(AGES == 100, 3, 1))
    found = {"Reverse survival": reverse_survival(counted, years)}
    for name, error in (("Concilia, census exact", 0), ("Concilia, `error = 0.05`", 0.05)):
        census = {"data": frame("count", counted, **CELLS), "date": 2000 + years, "error": error}
        found[name] = start_of(concilia.Problem(method="backward", census=census, **keys).solve())[0]
    return {
        name: [
            *(np.abs(own - truth[0])[:, ages].sum() / truth[0][:, ages].sum() for ages in BANDS.values()),
            own.min() < 0,
        ]
        for name, own in found.items()
    }


def main():
    warnings.simplefilter("ignore", concilia.ConciliaWarning)
    print(f"| Years back | Method | {' | '.join(BANDS)} | Runs with a negative count |\n|{'---|' * 6}")
    for years in (10, 30):
        runs = [errors(years, seed) for seed in range(20)]
        for name in runs[0]:
            table = np.array([run[name] for run in runs])
            cells = [
                f"{each:.1%}" if each < 100 else "over 10,000%" for each in np.median(table[:, :3], axis=0)
            ]
            print(f"| {years} | {name} | {' | '.join(cells)} | {table[:, 3].sum():.0f} of {len(runs)} |")


if __name__ == "__main__":
    main()
