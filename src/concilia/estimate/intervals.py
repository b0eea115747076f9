"""Intervals from draws, in memory that does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from concilia.estimate.event_sums import modelled
from concilia.estimate.study import Study
from concilia.model.account import EVENTS, Account
from concilia.model.axes import Floats, by_age_at_end, by_cohort, sums_by
from concilia.model.dates import cohort_lines, year_of
from concilia.model.indicators import indicators

LEVEL = 0.9


@dataclass(frozen=True, eq=False)
class Intervals:
    """Half the width of the 90% interval of each quantity, by the name of its array."""

    half_widths: Mapping[str, Floats]

    def around(self, name: str, values: Floats, floor: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """An interval stops at its ``floor``, as no count can be below zero."""
        half = self.half_widths[name]
        return np.maximum(values - half, floor), values + half


def summarize(study: Study, estimate: Account, draws: Iterable[Account]) -> Intervals:
    """Every quantity, sums and indicators too, is worked out on each draw.

    The draws are normal about the estimate, so their mean square gives the quantiles, and none is kept.
    """
    from scipy.special import stdtrit

    dated = [year_of(census.position, study.axes.years) for census in study.censuses]
    lines = [(index, cohort_lines(estimate.years[index], fraction)) for index, fraction in dated]
    groups = [register.by_year_and_region()[0] for register in study.registers]

    def quantities(account: Account) -> Iterator[tuple[str, Floats]]:
        axes, years = account.axes, account.years
        yield "population", account.population
        for event in EVENTS[1:]:
            yield event, np.stack([by_age_at_end(by_cohort(year.events[event])) for year in years])
        yield "births", np.stack([year.start[..., :-1] * (axes.ages == 0) for year in years])
        for number, (census, (index, line)) in enumerate(zip(study.censuses, lines, strict=True)):
            yield f"census {number}", census.totals(line.population(years[index]))
        for number, (register, group) in enumerate(zip(study.registers, groups, strict=True)):
            yield f"register {number}", sums_by(group, modelled(register, years))
        for index, by_name in enumerate(indicators(account, study.schedules.sex_shares)):
            yield f"indicators {index}", np.stack(list(by_name.values()), axis=1)

    centre = dict(quantities(estimate))
    squares = {name: np.zeros(values.shape) for name, values in centre.items()}
    count = 0
    for count, draw in enumerate(draws, 1):  # noqa: B007
        for name, values in quantities(draw):
            squares[name] += np.nan_to_num(values - centre[name]) ** 2
    # Student's t allows for a variance that is itself estimated from these draws.
    multiple = float(stdtrit(count, (1 + LEVEL) / 2))
    return Intervals({name: multiple * np.sqrt(values / count) for name, values in squares.items()})
