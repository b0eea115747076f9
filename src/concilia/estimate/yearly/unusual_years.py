"""The factors that go on beyond a register: its last year's, unless that year is unusual."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.event_sums import Sums, Totals, totals_of
from concilia.estimate.observed import TERMS_OF
from concilia.estimate.study import Study
from concilia.estimate.yearly.variables import simplified
from concilia.estimate.yearly.year_fit import YearFit
from concilia.messages import _
from concilia.model.axes import Flags, Floats, sums_by
from concilia.model.rates import COMPONENT_OF, Factor, Factors
from concilia.model.routes import common_bands
from concilia.model.schedules import POOLED_YEARS

_MANY_SD = 4.0
_LEAST_CHANGE = {"births": 0.1, "deaths": 0.1}  # of the usual level; a half for migration


def kept_after(study: Study, fits: Sequence[YearFit], direction: int) -> Factors:
    """What the next year keeps of these ``fits``, which are in the order of their ``direction`` in time."""
    last, kept = fits[-1], fits[-1].lasting
    index = _index(study, last)
    if not 0 <= index + direction < study.axes.years:
        return kept
    going_on = {
        COMPONENT_OF.get(event)
        for register in study.registers
        if index + direction in register.years
        for event in TERMS_OF[register.event]
    }
    ending = [each for each in study.registers if index + direction not in each.years]
    for totals in totals_of(ending, index, moves=last.year.routes is not None):
        recent = [fit for fit in fits[-POOLED_YEARS:] if _index(study, fit) in totals.register.years]
        components = [name for name in totals.components if name not in going_on]
        if components and len(recent) > 1 and (regions := _unusual_regions(study, totals, recent)).any():
            kept = simplified(kept | {name: _pooled(study, name, recent, regions) for name in components})
    return kept


def _index(study: Study, fit: YearFit) -> int:
    return (fit.passes.year or 0) - study.axes.first_year


def _unusual_regions(study: Study, totals: Totals, recent: Sequence[YearFit]) -> Flags:
    """Where the last of these years is unusual, with a warning. If the whole is, all regions are."""
    register, count = totals.register, len(study.axes.regions)
    regions = register.places or study.axes.regions

    def by_place(values: Floats) -> Floats:
        return np.append(sums_by(register.region[totals.figures], values, len(regions)), values.sum())

    values = np.array([by_place(totals.measure(fit.year)) for fit in recent])
    gross = sum(np.abs(Sums(totals.size, [part]).measure(recent[-1].year)) for part in totals.parts)
    excess = _excess(values, by_place(np.asarray(gross)), _LEAST_CHANGE.get(register.event, 0.5))
    if excess.max() > 1:
        place = len(regions) if excess[-1] > 1 else int(excess.argmax())
        years = [fit.passes.year or 0 for fit in recent]
        study.notes.warn(
            _(
                "{name}: {year} is unusual, with {value:,.0f} in {place}, where the years next to it have "
                "about {usual:,.0f}. The years beyond the table do not repeat it: what they take from the "
                "table is the mean of {years}. To choose their level yourself, add them to the table.",
                name=register.name,
                year=years[-1],
                value=values[-1, place],
                place=[*regions, _("the whole population")][place],
                usual=np.median(values[:-1, place]),
                years=ranges(years),
            )
        )
    selection, unusual = register.years[_index(study, recent[-1])], np.append(excess[:-1] > 1, False)
    own = np.append(unusual[register.region], False)[selection.index].any(axis=1)
    return np.broadcast_to((own.any() if selection.by_pair else own) | (excess[-1] > 1), count)


def _excess(values: Floats, gross: Floats, least_change: float) -> Floats:
    """Over 1 where the last of ``values[year, place]`` is far from the others' level and from their trend.

    Far is beyond their own spread, beyond the chance in ``gross`` events, and more than the least change.
    """
    before, last = values[:-1], values[-1]
    usual, intervals = np.median(before, axis=0), max(len(before) - 1, 1)
    trend = before[-1] + (before[-1] - before[0]) / intervals
    variance = np.maximum(before.var(axis=0) * len(before) / intervals, np.maximum(gross, np.abs(usual)) + 1)
    limit = np.maximum(_MANY_SD * np.sqrt(variance), least_change * np.abs(usual))
    return np.minimum(np.abs(last - usual), np.abs(last - trend)) / limit


def _pooled(study: Study, component: str, recent: Sequence[YearFit], regions: Flags) -> Factor:
    """A component's mean factor over these years in the ``regions``, and its last one elsewhere."""
    band = np.zeros(study.axes.columns, np.intp)
    factors = [fit.lasting.get(component, Factor(np.ones((1, 1)), band)) for fit in recent]
    for factor in factors:
        band = common_bands(band, factor.band)[0]
    routes, by_pair = recent[-1].year.routes, any(factor.by_pair for factor in factors)
    region = routes.pairs.origin if by_pair and routes is not None else np.arange(len(regions))
    values = []
    for factor in factors:
        in_bands = factor.values[:, common_bands(band, factor.band)[2]]
        values.append(in_bands if factor.by_pair else in_bands[region * (len(in_bands) > 1)])
    # One region's arrivals are the others' departures, so moves are pooled everywhere.
    chosen = regions[region] | component.startswith("moves")
    return Factor(np.where(chosen[:, None], np.mean(values, axis=0), values[-1]), band, by_pair)
