"""What an account gives for each figure of evidence, and which figures disagree with it."""

from __future__ import annotations

import numpy as np

from concilia.estimate.checks.review import measured
from concilia.estimate.observed import Evidence
from concilia.estimate.study import Study
from concilia.messages import _, joined
from concilia.messages.terms import term
from concilia.model.account import Account
from concilia.model.axes import Floats, ratio
from concilia.model.indicator_slopes import slopes_in

_MANY_SD = 3.0


def estimated(study: Study, account: Account, evidence: Evidence) -> Floats:
    if evidence.tables:
        counts = np.concatenate([measured(each, account) for each in evidence.tables])
        return counts if evidence.recorded is None else ratio(evidence.recorded, counts, np.nan)
    axes, holder, values = study.axes, study.geography.containing(evidence.level), []
    for place, first, sex in zip(evidence.region, evidence.year - axes.first_year, evidence.sex, strict=True):
        regions, sexes = (holder == place) | (place < 0), (np.arange(len(axes.sexes)) == sex) | (sex < 0)
        years, shares = account.years[first : first + evidence.span], study.schedules.sex_shares
        values.append(
            np.mean(
                [slopes_in(year, regions, evidence.indicator, axes, sexes, shares)[0].value for year in years]
            )
        )
    return np.where(np.isfinite(values), values, np.nan)


def warn_of_disagreement(study: Study, account: Account) -> None:
    for each in study.evidence:
        values = estimated(study, account, each)
        distance = np.nan_to_num(np.abs(values - each.values) / each.sd)
        if not (far := int((distance > _MANY_SD).sum())):
            continue
        worst = int(distance.argmax())
        digits = ",.0f" if each.indicator == "population" else ".4g"
        study.notes.warn(
            _(
                "{name}, row {row} ({where}): this evidence of {indicator} disagrees with the other data. "
                "It gives {given}, and the account has {estimated}, {distance:.1f} standard deviations "
                "away. Figures of this table that are more than {limit:.0f} away: {far:,} of {count:,}. "
                "Check them, and their `sd`.",
                name=each.name,
                row=each.rows[worst],
                where=joined(", ", [each.year[worst], *each.label(worst, study.axes)]),
                indicator=term(each.indicator),
                given=format(each.values[worst], digits),
                estimated=format(values[worst], digits),
                distance=distance[worst],
                limit=_MANY_SD,
                far=far,
                count=len(values),
            )
        )
