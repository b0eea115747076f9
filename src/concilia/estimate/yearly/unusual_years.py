"""The factors that go on beyond a register: its last year's, unless that year is unusual."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from concilia.estimate.checks.conflicts import ranges
from concilia.estimate.event_sums import Sums, Totals, totals_of
from concilia.estimate.observed import TERMS_OF, Register
from concilia.estimate.study import Study
from concilia.estimate.yearly.variables import simplified
from concilia.estimate.yearly.year_fit import YearFit
from concilia.messages import _
from concilia.methods.outliers import excess_of_last
from concilia.model.account import Year
from concilia.model.axes import Flags, Floats, sums_by
from concilia.model.rates import COMPONENT_OF, Factor, Factors
from concilia.model.routes import common_bands
from concilia.model.schedules import POOLED_YEARS


def kept_after(study: Study, fits: Sequence[YearFit], direction: int) -> Factors:
    """What the next year keeps of these ``fits``, which are in the order of their ``direction`` in time."""
    last, kept = fits[-1], fits[-1].lasting
    index = _index(study, last)
    if not 0 <= index + direction < study.axes.years:
        return kept
    ending = [
        each
        for each in study.registers
        if (_covered(study, each, [index]) & ~_covered(study, each, [index + direction])).any()
    ]
    for totals in totals_of(ending, index, moves=last.year.routes is not None):
        recent = [fit for fit in fits[-POOLED_YEARS:] if _index(study, fit) in totals.register.years]
        covered = _covered(study, totals.register, [index])
        ended = {name: covered & ~_going_on(study, name, index, direction) for name in totals.components}
        ended = {name: regions for name, regions in ended.items() if regions.any()}
        if ended and len(recent) > 1:
            years = {_index(study, fit): fit.year for fit in recent}
            unusual = unusual_regions(study, totals, years, np.any(list(ended.values()), axis=0))
            pooled = {
                name: _pooled(study, name, recent, unusual & regions) for name, regions in ended.items()
            }
            kept = simplified(kept | pooled) if unusual.any() else kept
    return kept


def _covered(study: Study, register: Register, years: Iterable[int]) -> Flags:
    """The regions that have a figure in any of these years. Moves by pair concern them all."""
    covered = np.zeros(len(study.axes.regions), bool)
    for selection in filter(None, map(register.years.get, years)):
        units = (selection.index >= 0).any(axis=1)
        covered |= units.any() if selection.by_pair else units
    return covered


def _going_on(study: Study, component: str, index: int, direction: int) -> Flags:
    """The regions where some register gives a component's level in the next year."""
    going_on = np.zeros(len(study.axes.regions), bool)
    for register in study.registers:
        if component in map(COMPONENT_OF.get, TERMS_OF[register.event]):
            # A schedule that comes from a register is interpolated across that register's gaps.
            interpolated = component in study.unscheduled and register.event != "net_internal"
            later = [year for year in register.years if direction * (year - index) > 0]
            going_on |= _covered(study, register, later if interpolated else [index + direction])
    return going_on


def _index(study: Study, fit: YearFit) -> int:
    return (fit.passes.year or 0) - study.axes.first_year


def unusual_regions(study: Study, totals: Totals, recent: Mapping[int, Year], ended: Flags) -> Flags:
    """Where the last of these years is unusual, with a warning: among the regions whose figures ``ended``.

    If all have, and the whole is unusual, all regions are.
    """
    register, count, last = totals.register, len(study.axes.regions), list(recent)[-1]
    regions = register.places or study.axes.regions

    def by_place(values: Floats) -> Floats:
        return np.append(sums_by(register.region[totals.figures], values, len(regions)), values.sum())

    values = np.array([by_place(totals.measure(year)) for year in recent.values()])
    gross = sum(np.abs(Sums(totals.size, [part]).measure(recent[last])) for part in totals.parts)
    selection = register.years[last]
    tested = np.ones(len(register.values) + 1)  # by figure; the last stands for none
    if not selection.by_pair:
        tested[:] = 0.0
        tested[np.broadcast_to(selection.index, (count, selection.index.shape[1]))[ended]] = 1.0
    places = by_place(tested[totals.figures]) > 0
    places[-1] = tested[totals.figures].all() and (places[:-1].sum() != 1 or len(regions) == 1)
    excess = excess_of_last(values, by_place(np.asarray(gross)), register.event) * places
    if excess.max() > 1:
        place = len(regions) if excess[-1] > 1 else int(excess.argmax())
        years = [study.axes.first_year + index for index in recent]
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
    unusual = np.append(excess[:-1] > 1, False)
    units = np.append(unusual[register.region], False)[selection.index].any(axis=1)
    return np.broadcast_to((units.any() if selection.by_pair else units) | (excess[-1] > 1), count)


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
