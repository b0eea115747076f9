"""Each census's coverage, and what the method cannot know of it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from concilia.messages import _
from concilia.model.axes import Flags, Floats, ratio
from concilia.report.digest.censuses import Count
from concilia.report.digest.facts import Facts
from concilia.report.digest.tables import ENOUGH
from concilia.report.language import Language, number, percent, small_percent

#: An age group is singled out only if it holds this part of the population.
LEAST_AGE_SHARE = 0.005
#: The undercount of the last census whose effect on a back-projection is told.
_UNDERCOUNT = 0.01


def dated(count: Count, lang: Language) -> str:
    """A census's date, with its table where another has that date too."""
    date = lang.date(count.date)
    return f"{date} ({count.about['census']})" if count.shares_its_date else date


def paragraphs(facts: Facts, lang: Language) -> Iterator[Iterable[str]]:
    return (_census(facts, lang, each) for each in facts.counts)


def _census(facts: Facts, lang: Language, count: Count) -> Iterator[str]:
    yield _total(lang, count)
    if count.taken:
        return
    # Many censuses share the page, so each gets its two extremes only.
    most = 3 if len(facts.judged) <= 2 else 1
    if count.has("first"):
        ages = count.five_year_groups
        counted, estimated = ages.counted[-1].sum(axis=0), ages.estimated[-1].sum(axis=0)
        judged = estimated >= max(ENOUGH, LEAST_AGE_SHARE * count.estimated[-1])
        if (prior := facts.first_prior_age(count)) is not None:
            judged &= ages.last < prior
        if worst := _worst(lang, ratio(counted, estimated, np.nan), judged, ages.labels, most):
            yield _("Among the larger age groups it is lowest at {low}, and highest at {high}.", **worst)
    main = facts.places.main
    judged, names = count.estimated[main] >= ENOUGH, [facts.places.shown[at] for at in main]
    if worst := _worst(lang, count.coverage[main], judged, names, most):
        if judged.all():
            yield _("By region it is lowest in {low}, and highest in {high}.", **worst)
        else:
            yield _("Among regions with enough people it is lowest in {low}, and highest in {high}.", **worst)


def _total(lang: Language, count: Count) -> str:
    blanks = {"date": dated(count, lang), "counted": number(count.counted[-1])}
    if count.taken:
        return _(
            "The census of {date} counted {counted}. The account takes it as given, so its coverage is not "
            "measured.",
            **blanks,
        )
    blanks |= {"estimated": number(count.estimated[-1]), "coverage": percent(count.coverage[-1], 2)}
    if count.about["fitted"]:
        return _(
            "The census of {date}, which was fitted, counted {counted} against {estimated} estimated: a "
            "coverage of {coverage}.",
            **blanks,
        )
    return _(
        "The census of {date} counted {counted} against {estimated} estimated without it: a coverage of "
        "{coverage}.",
        **blanks,
    )


def _worst(
    lang: Language, coverage: Floats, judged: Flags, names: Sequence[str], most: int
) -> dict[str, str]:
    order = np.flatnonzero(judged)[np.argsort(coverage[judged].round(9), kind="stable")]
    most = min(most, len(order) // 2)
    if not most or percent(coverage[order[0]]) == percent(coverage[order[-1]]):
        return {}
    return {
        side: lang.listed(f"{names[at]} ({percent(coverage[at])})" for at in end[:most])
        for side, end in (("low", order), ("high", order[::-1]))
    }


def limits(facts: Facts) -> Iterator[Iterable[str]]:
    if facts.run["method"] == "joint" and facts.judged and not any(each.taken for each in facts.counts):
        if any(each.fitted for each in facts.readings):
            yield [
                _(
                    "The censuses cannot show an undercount that they share. Its level rests on the "
                    "evidence, and on the errors stated for it and for them."
                )
            ]
        else:
            yield [
                _(
                    "The data tell how the censuses differ from each other. An undercount common to all of "
                    "them can hardly be seen: its level rests on the errors assumed for them."
                )
            ]
    if facts.run["method"] != "backward":
        return
    if facts.on_prior.any():
        yield [
            _(
                "Of the population of {year}, {count} ({share}), all aged {age} or over, rest on the prior "
                "(the life table) and not on the data.",
                count=number(facts.on_prior.sum()),
                share=small_percent(facts.on_prior.sum() / facts.people[0, -1]),
                year=facts.start.year,
                age=int(np.flatnonzero(facts.on_prior)[0]),
            )
        ]
    yield [_unseen_error(facts)]


def _unseen_error(facts: Facts) -> str:
    later = next(each for each in reversed(facts.counts) if each.about["fitted"])
    earlier = next((each for each in facts.counts if each.date < later.date and each.coverage[-1] > 0), None)
    rise = facts.passed_back(facts.year_of(earlier) if earlier else 0) * _UNDERCOUNT / (1 - _UNDERCOUNT)
    blanks = {"later": later.date.year, "undercount": percent(_UNDERCOUNT, 0), "rise": percent(rise)}
    if earlier is None:
        return _(
            "The census of {later} sets the level, so its own error cannot be seen. Had it missed "
            "{undercount} of the people at every age, the population of {year} would be about {rise} "
            "larger.",
            year=facts.start.year,
            **blanks,
        )
    return _(
        "The census of {later} sets the level, so its own error cannot be seen. Had it missed {undercount} "
        "of the people at every age, the population of {year} would be about {rise} larger, and the "
        "coverage of that year's census about {then} instead of {now}.",
        year=earlier.date.year,
        now=percent(earlier.coverage[-1], 2),
        then=percent(earlier.coverage[-1] / (1 + rise)),
        **blanks,
    )
