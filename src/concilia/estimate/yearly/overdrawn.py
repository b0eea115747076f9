"""What a run says where the figures ask for more people than there are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from concilia.estimate.study import Study
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.axes import Flags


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
