"""What a run says where the figures ask for more people than there are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.observed import HALF_A_PERSON
from concilia.estimate.study import Study
from concilia.estimate.yearly.year_fit import YearFit
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.axes import Flags, by_cohort


def warn_of_emptied(study: Study, emptied: Sequence[Flags], *, backward: bool) -> None:
    count = sum(int(each.sum()) for each in emptied)
    if not count:
        return
    axes = study.axes
    year, region, sex, cohort = np.argwhere(np.array(emptied))[0]
    first = joined(
        ", ",
        [
            axes.first_year + year,
            axes.regions[region],
            term(axes.sexes[sex]),
            axes.age_labels[max(cohort - 1, 0)],
        ],
    )
    if backward:
        message = _(
            "Arrivals would outnumber the people counted in {count:,} cohort-years (first: {first}). Those "
            "cohorts took factors of their own and came out empty; every exact total still holds.",
            count=count,
            first=first,
        )
    else:
        message = _(
            "Deaths and departures would outnumber the people in {count:,} cohort-years (first: {first}). "
            "Those cohorts took factors of their own and came out empty; every exact total still holds.",
            count=count,
            first=first,
        )
    study.notes.warn(message)


def warn_of_unmet_quotas(study: Study, fits: Sequence[YearFit]) -> None:
    """In the years with no registered net, which would be met or refused."""
    if (quotas := study.schedules.quotas) is None:
        return
    netted = {year for each in study.registers if each.event.startswith("net_") for year in each.years}
    short = {}
    for index, fit in enumerate(fits):
        year, start = study.axes.first_year + index, fit.year.start
        if index not in netted and (quota := quotas.at(year)) is not None:
            short[year] = quota.counts.sum() - (by_cohort(quota.rates_on(start)) * start).sum()
    if years := [year for year, persons in short.items() if persons >= HALF_A_PERSON]:
        study.notes.warn(
            _(
                "In {years}, the net loss of migrants outnumbers the people of some ages, so {count:,.0f} "
                "fewer leave in all. Check it, or give it as rates.",
                years=ranges(years),
                count=sum(short.values()),
            )
        )
