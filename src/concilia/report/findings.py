"""What a result shows, in plain sentences. The page, the notebook and the terminal all say these."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from concilia.model.axes import Floats
from concilia.report.adjustments import Adjustment
from concilia.report.comparisons import OPEN, Count, Registered
from concilia.report.digest import ENOUGH
from concilia.report.facts import Facts
from concilia.report.language import Words, capital, number, percent, small_percent
from concilia.tables.labels.ages import age_label

#: An age group is singled out only if it holds this part of the population.
_LEAST_AGE_SHARE = 0.005
#: The undercount of the last census whose effect on a back-projection is told.
_UNDERCOUNT = 0.01
_WIDTH = 100


@dataclass(frozen=True)
class Finding:
    topic: str
    paragraphs: Sequence[str]


def title(facts: Facts, words: Words) -> str:
    return str(facts.run["title"] or words("page.untitled", first=facts.start.year, last=facts.end.year))


def subtitle(facts: Facts, words: Words) -> str:
    regions = len(facts.axes.regions)
    parts = [
        words(f"method.{facts.run['method']}"),
        words("word.period", start=words.date(facts.start), end=words.date(facts.end)),
        words("word.regions", count=number(regions)) if regions > 1 else "",
        words("word.females_only") if len(facts.axes.sexes) == 1 else "",
    ]
    return ", ".join(filter(None, parts)) + "."


def findings(facts: Facts, words: Words) -> list[Finding]:
    """A back-projection is run to judge a census, so there that comes before the rest."""
    topics = {
        "population": [" ".join(_population(facts, words))],
        "change": [" ".join(_change(facts, words))],
        "adjustments": list(_adjustments(facts, words)),
        "censuses": [" ".join(_census(facts, words, each)) for each in facts.counts],
        "limits": list(_limits(facts, words)),
        "registers": list(_registers(facts, words)),
    }
    order = list(topics)
    if facts.run["method"] == "backward":
        order = ["population", "censuses", "limits", "change", "adjustments", "registers"]
    return [Finding(words(f"topic.{name}"), topics[name]) for name in order if topics[name]]


def summary(facts: Facts, words: Words) -> str:
    """As plain text."""
    lines = [title(facts, words), *textwrap.wrap(subtitle(facts, words), _WIDTH)]
    told = findings(facts, words)
    if warnings := len(facts.run["warnings"]):
        told.append(Finding(words("topic.warnings"), [words("finding.warnings", count=warnings)]))
    for finding in told:
        lines += ["", finding.topic]
        for text in finding.paragraphs:
            lines += textwrap.wrap(
                text, _WIDTH, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False
            )
    # A name from a table must not steer the terminal.
    return "\n".join("".join(each if each.isprintable() else " " for each in line) for line in lines)


def _population(facts: Facts, words: Words) -> Iterator[str]:
    first, last = facts.by_region[[0, -1]].sum(axis=1)
    dates = {"start": words.date(facts.start), "end": words.date(facts.end)}
    yield words("finding.population", first=number(first), last=number(last), **dates)
    if first > 0 and last > 0:
        yearly = percent(np.log(last / first) / facts.axes.years, 2, signed=True)
        change = number(round(last) - round(first), signed=True)
        yield words(
            "finding.growth", change=change, share=percent(last / first - 1, signed=True), yearly=yearly
        )
    if (bounds := facts.interval("population")) is not None:
        for at, date in ((0, facts.start), (-1, facts.end)):
            if bounds.high[at] - bounds.low[at] >= 1:
                low, high = number(bounds.low[at]), number(bounds.high[at])
                yield words("finding.interval", year=date.year, low=low, high=high)


def _change(facts: Facts, words: Words) -> Iterator[str]:
    total, assumed = facts.total, facts.assumed_flows
    natural = number(total("births") - total("deaths"), signed=True)
    yield words(
        "finding.natural", births=number(total("births")), deaths=number(total("deaths")), net=natural
    )
    gross = {name: number(total(name)) for name in ("immigration", "emigration")}
    net = number(total("immigration") - total("emigration"), signed=True)
    guessed = [name for name in gross if name in assumed]
    if guessed:
        yield words(f"finding.assumed_{'both' if len(guessed) > 1 else guessed[0]}", net=net, **gross)
    elif total("immigration") + total("emigration") > 0:
        yield words("finding.international", net=net, **gross)
    else:
        yield words("finding.closed")
    if total("moves_out") > 0:
        key = "finding.assumed_moves" if "moves_out" in assumed else "finding.moves"
        yield words(key, count=number(total("moves_out")))


def _adjustments(facts: Facts, words: Words) -> Iterator[str]:
    ranked = sorted(facts.adjustments, key=lambda each: -np.abs(each.added).sum().round(3))
    told = len(ranked) if len(ranked) <= 4 else 3
    for each in ranked[:told]:
        yield " ".join(_adjustment(facts, words, each))
    if rest := [f"{words(f'component.{each.component}')} ({number(each.mean, 3)})" for each in ranked[told:]]:
        yield words("finding.smaller", components=words.listed(rest))
    registered = {each["event"].split("_")[0] for each in facts.run["registers"]}
    if {each.component.split("_")[0] for each in facts.adjustments} - {"mortality", "fertility"} - registered:
        yield words("finding.only_net")
    present = {"mortality": "deaths", "fertility": "births"} | {
        name: name for name in ("immigration", "emigration", "moves_out")
    }
    changed = {each.component.replace("moves_in", "moves_out") for each in facts.adjustments}
    for source in ("given", "register", "assumed"):
        names = [
            words("component.moves" if name == "moves_out" else f"component.{name}")
            for name, event in present.items()
            if name not in changed and facts.source(name) == source and facts.total(event) > 0
        ]
        if names:
            yield words(f"finding.schedules_{source}", components=words.listed(names))


def _adjustment(facts: Facts, words: Words, adjustment: Adjustment) -> Iterator[str]:
    added, yearly = adjustment.added.sum(), adjustment.factor(1)
    # Three digits of a figure that is only approximate.
    size = round(abs(added), min(0, 3 - len(f"{abs(added):.0f}"))) if adjustment.approximate else abs(added)
    # The factors of origins and of destinations act on the same moves, so their effects do not add up.
    shared = {"moves_in", "moves_out"} <= {each.component for each in facts.adjustments}
    counted = not (shared and adjustment.component.startswith("moves"))
    yield words(
        ("finding.factor_more" if added >= 0 else "finding.factor_fewer") if counted else "finding.factor",
        component=capital(words(f"component.{adjustment.component}")),
        factor=number(adjustment.mean, 3),
        about=words("word.about") if adjustment.approximate else "",
        count=number(size),
        events=words(f"events.{adjustment.component}"),
    )
    if ends := _ends(yearly, np.isfinite(yearly), [str(year) for year in facts.years], 3):
        yield words("finding.factor_years", **ends)
    enough = adjustment.expected.sum(axis=0) >= ENOUGH
    if adjustment.regional and (ends := _ends(adjustment.factor(0), enough, facts.axes.regions, 3)):
        yield words("finding.regions_range" if enough.all() else "finding.large_regions_range", **ends)


def _ends(
    values: Floats, among: np.ndarray, names: Sequence[str], digits: int | None = None
) -> dict[str, str]:
    """The lowest and highest, to ``digits`` or as percentages, and their names. None if they read alike."""
    if not among.any():
        return {}
    own = np.where(among, values, np.nan).round(9)
    low, high = int(np.nanargmin(own)), int(np.nanargmax(own))
    shown = [percent(own[at]) if digits is None else number(own[at], digits) for at in (low, high)]
    ends = {"low": shown[0], "high": shown[1], "lowest": names[low], "highest": names[high]}
    return ends if shown[0] != shown[1] else {}


def _census(facts: Facts, words: Words, count: Count) -> Iterator[str]:
    blanks = {"date": words.date(count.date), "counted": number(count.counted)}
    if count.taken:
        yield words("finding.census_taken", **blanks)
        return
    blanks |= {"estimated": number(count.estimated), "coverage": percent(count.coverage, 2)}
    yield words("finding.census_fitted" if count.about["fitted"] else "finding.census_compared", **blanks)
    # Many censuses share the page, so each gets its two extremes only.
    most = 3 if len(facts.judged) <= 2 else 1
    if count.has("first"):
        ages = count.by_age(width=5)
        judged = ages["estimated"] >= max(ENOUGH, _LEAST_AGE_SHARE * count.estimated)
        if (prior := facts.first_prior_age(count)) is not None:
            judged &= ages["last"] < prior
        names = [
            age_label(a, None if b == OPEN else b) for a, b in zip(ages["first"], ages["last"], strict=True)
        ]
        yield from _worst(words, "ages", ages["coverage"].to_numpy(), judged.to_numpy(), names, most)
    if count.has("region"):
        coverage, people = count.by_region(len(facts.axes.regions))
        what = "regions" if (people >= ENOUGH).all() else "large_regions"
        yield from _worst(words, what, coverage, people >= ENOUGH, facts.axes.regions, most)


def _worst(
    words: Words, what: str, coverage: Floats, judged: np.ndarray, names: Sequence[str], most: int
) -> Iterator[str]:
    order = np.flatnonzero(judged)[np.argsort(coverage[judged].round(9), kind="stable")]
    most = min(most, len(order) // 2)
    if most and percent(coverage[order[0]]) != percent(coverage[order[-1]]):
        low, high = (
            words.listed(f"{names[at]} ({percent(coverage[at])})" for at in end[:most])
            for end in (order, order[::-1])
        )
        yield words(f"finding.worst_{what}", low=low, high=high)


def _limits(facts: Facts, words: Words) -> Iterator[str]:
    if facts.run["method"] == "joint" and facts.judged and not any(each.taken for each in facts.counts):
        yield words("finding.common_undercount")
    if facts.run["method"] != "backward":
        return
    people = facts.by_region[0].sum()
    if facts.on_prior.any():
        yield words(
            "finding.prior",
            count=number(facts.on_prior.sum()),
            share=small_percent(facts.on_prior.sum() / people),
            year=facts.start.year,
            age=int(np.flatnonzero(facts.on_prior)[0]),
        )
    later = next(each for each in reversed(facts.counts) if each.about["fitted"])
    earlier = next((each for each in facts.counts if each.date < later.date and each.coverage > 0), None)
    rise = facts.passed_back(facts.year_of(earlier) if earlier else 0)
    rise *= _UNDERCOUNT / (1 - _UNDERCOUNT)
    blanks = {"later": later.date.year, "undercount": percent(_UNDERCOUNT, 0), "rise": percent(rise)}
    if earlier is None:
        yield words("finding.unseen", year=facts.start.year, **blanks) + "."
    else:
        coverage = {"now": percent(earlier.coverage, 2), "then": percent(earlier.coverage / (1 + rise))}
        yield words("finding.unseen", year=earlier.date.year, **blanks) + words(
            "finding.unseen_coverage", **coverage
        )


def _registers(facts: Facts, words: Words) -> Iterator[str]:
    if exact := [words(f"event.{each.event}") for each in facts.registers if each.role == "exact"]:
        yield words("finding.exact", events=words.listed(dict.fromkeys(exact)))
    for each in facts.registers:
        if each.role != "exact":
            yield " ".join(_register(facts, words, each))


def _register(facts: Facts, words: Words, register: Registered) -> Iterator[str]:
    registered, modelled = register.totals()
    blanks = {
        "event": capital(words(f"event.{register.event}")),
        "table": register.about["table"],
        "role": words(f"role.{register.role}"),
        "registered": number(registered, signed=register.net),
        "modelled": number(modelled, signed=register.net),
    }
    if register.event == "net_internal":  # its total is zero, however badly it fits
        yield words("finding.register_gap", gap=number(register.rows["gap"].abs().max()), **blanks)
    elif register.net or modelled <= 0:
        yield words("finding.register_net", **blanks)
    else:
        yield words("finding.register", share=percent(registered / modelled), **blanks)
        shares, events = register.by_region(facts.axes.regions)
        if ends := _ends(shares, events >= ENOUGH, facts.axes.regions):
            yield words(
                "finding.regions_range" if (events >= ENOUGH).all() else "finding.large_regions_range", **ends
            )
