"""What is believed of a place's sources beforehand: their mean, shared effects, and each cell's noise."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.estimate.joint.level_tables import POPULATION
from concilia.estimate.joint.place.closure import closure_parts, unrecorded_parts
from concilia.estimate.joint.place.dynamics import Dynamics
from concilia.estimate.joint.place.effects import CELL_SPREAD, Coupling, Part
from concilia.estimate.joint.place.expected import Expected, in_streams
from concilia.estimate.joint.place.rows import Rows, shared_out
from concilia.estimate.joint.place.setting import Setting
from concilia.estimate.joint.place.timing import Yearly
from concilia.estimate.joint.place.vector import BIRTHS, DEATHS, FIRST, Stream
from concilia.estimate.observed import TERMS_OF
from concilia.model.axes import Flags, Floats, ratio

_LEAST_MIGRATION = 0.1  # of a model schedule at the place's own level: no age is closed to migration
UNSEEN_SPREAD = 0.025  # of a single age about the smooth curve through its group
_MANY_AGES = 20


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Where a place's model is made linear, and what it takes from its parent.

    ``reference`` is near its account, and ``centre`` has the events expected of that account's people once
    they are tied to the parent's. ``base[year, sex, cohort]`` is the place as large as it is, but with its
    parent's ages. Of the people who came at a younger age, as many are left as in the ``lineage[sex, age]``.
    """

    reference: Floats
    centre: Floats
    base: Floats
    lineage: Floats
    last: bool  # of the passes
    mortality_surveyed: bool


@dataclass(frozen=True, eq=False)
class Prior:
    """Vectors of sources. ``chance`` and ``shocks`` are variances, of which the second is learned.

    ``outright`` marks, table after table, the figures that are already in the mean and need no rows, and
    ``known`` their cells. ``unseen`` is the variance of single ages that no figure shows: it widens the
    intervals, but the fit leaves it alone.
    """

    dynamics: Dynamics
    mean: Floats
    scale: Floats
    chance: Floats
    shocks: Floats
    gross: Floats
    parts: list[Part]
    couplings: list[Coupling]
    outright: list[Flags]
    known: Flags
    unseen: Floats
    single_ages: bool


def prior_of(setting: Setting, expected: Expected, around: Surroundings, rows: Sequence[Rows]) -> Prior:
    vector = setting.vector
    starts = np.maximum(vector.starts(around.reference), 0.0)
    events, on_base = expected.events(vector, starts), expected.events(vector, around.base)
    of_one_person = in_streams(vector, {**expected.rates, BIRTHS: expected.birth_shares / 100}, gross=True)
    gross = in_streams(vector, events, gross=True)
    rates, fertility = _following(setting, expected, events, around.centre)
    mean = around.centre - rates * (vector.to_exposed @ np.maximum(around.reference, 0.0))
    vector.view(mean, BIRTHS)[...] -= expected.birth_shares * (fertility * starts[:, 0]).sum(
        axis=1, keepdims=True
    )
    scale, chance, shocks, unseen = np.zeros((4, vector.size))
    groups = _first_groups(setting, rows)
    outright = [np.zeros(len(each.figures), bool) for each in rows]
    parts, couplings, given = [], [], np.zeros(vector.size, bool)
    for stream in setting.varying:
        cells = vector.slices[stream.name]
        if stream.is_migration:
            scale[cells] = _migration_scale(setting, stream, on_base, around.base).ravel()
            size = gross[cells]
        else:
            size = np.maximum(gross[cells], np.abs(around.centre[cells]))
            scale[cells] = setting.freedom_of(stream.name).spread * size
        # Only a register can speak of births where there are no mothers, or of deaths where there is nobody.
        registered = any(_tells_of(stream, each) for each in rows)
        by_chance = size + (stream.is_migration or registered) * of_one_person[cells]
        # A year's births are few cells, so their level already carries all but chance.
        beyond = 0.0 if stream.name == BIRTHS else (CELL_SPREAD * scale[cells]) ** 2
        if groups is not None:  # the figures of groups could otherwise be met by bending single ages
            chance[cells], unseen[cells] = by_chance, beyond
        else:
            (shocks if stream.is_migration else chance)[cells] = by_chance + beyond
        if (
            stream.is_migration
        ):  # what a place's own pattern brings varies from year to year, as a schedule's does
            unseen[cells] += (CELL_SPREAD * (around.reference - around.centre)[cells]) ** 2
        weights = np.where(vector.signed, gross, np.maximum(around.centre, 0.0)) + of_one_person / 100
        known, rest = _take_outright(setting, stream, rows, weights, around.centre, mean, outright)
        if known.any():
            given |= known
            # A figure falls to its cohorts by chance, and by what no pattern holds.
            split = rest * (np.abs(mean) + (CELL_SPREAD * scale) ** 2 * (groups is None))
            rates[known], scale[known], shocks[known], unseen[known], chance[known] = (
                0.0,
                0.0,
                0.0,
                0.0,
                split[known],
            )
        if not known[cells].all():
            figures = [
                (each, chosen)
                for each, taken in zip(rows, outright, strict=True)
                if _tells_of(stream, each) and (chosen := each.cover.one_year & ~taken).any()
            ]
            usual = _stream_parts(setting, stream, rows, single_ages=groups is None)
            if stream.name == DEATHS and not (setting.top or registered or around.mortality_surveyed):
                # Censuses alone would teach a place where the old retire that nobody dies there.
                usual = [replace(each, name=None) for each in usual]
            parts += Yearly(setting, stream, figures, scale).parts(
                usual, around.centre, single_ages=groups is None
            )
    vector.view(mean, FIRST)[...] = vector.view(scale, FIRST)[...] = around.base[0, :, 1:]
    vector.view(chance, FIRST)[...] = np.maximum(around.base[0], starts[0])[:, 1:] + 0.01
    if _shows_lasting_patterns(setting):
        migration = (each for each in setting.varying if each.is_migration)
        couplings += [
            setting.coordinates.lifetime_sums(each, scale, around.lineage, groups if setting.top else None)
            for each in migration
        ]
    if vector.stream_of("closure"):
        # That it is even over the years is a convention, and no knowledge.
        vector.view(unseen, "closure")[...] = vector.view(around.reference, "closure") ** 2
        parts += closure_parts(
            setting, starts, by_cohort=is_even_by_cohort(setting, rows), single_ages=groups is None
        )
    elif missing := [each for each in setting.varying if _may_miss(setting, each, rows, scale)]:
        parts += unrecorded_parts(setting, missing[0], starts, single_ages=groups is None)
    parts += _first_parts(setting, groups)
    vector.view(unseen, FIRST)[...] = 0.0 if groups is None else (UNSEEN_SPREAD * starts[0, :, 1:]) ** 2
    dynamics = Dynamics(vector, rates, fertility, expected.birth_shares)
    return Prior(
        dynamics,
        mean,
        scale,
        chance,
        shocks,
        gross,
        parts,
        couplings,
        outright,
        given,
        unseen,
        groups is None,
    )


def _tells_of(stream: Stream, rows: Rows) -> bool:
    return next(iter(stream.events)) in TERMS_OF.get(rows.table.event, ())


def _registers_by_age(stream: Stream, rows: Sequence[Rows]) -> list[Rows]:
    return [each for each in rows if each.cover.has_ages and _tells_of(stream, each)]


def _stream_parts(setting: Setting, stream: Stream, rows: Sequence[Rows], *, single_ages: bool) -> list[Part]:
    parts = setting.stream_parts[stream.name]
    registers = _registers_by_age(stream, rows)
    if stream.is_migration and any(
        len(set(each.cover.year)) > setting.vector.years / 2 for each in registers
    ):
        # Its register tells its pattern in most years. A schedule made from it has no error to learn.
        learned = not setting.is_circular(stream).any()
        return [
            replace(each, name=each.name if learned else None, seen=True)
            for each in parts
            if each.ages is None
        ]
    if single_ages:
        return parts
    # Within a census's groups, only siblings can say which ages draw migrants, and not to the very year.
    blur = setting.coordinates.neighbouring_ages
    return [
        each if each.ages is None else replace(each, factor=blur @ each.factor)
        for each in parts
        if each.ages is None or not setting.top
    ]


def _may_miss(setting: Setting, stream: Stream, rows: Sequence[Rows], scale: Floats) -> bool:
    """Whether a cohort's gap may go to this stream. In a small place, the cells' own noise does as well."""
    counted = setting.top and any(each.table.event == POPULATION and each.exact.any() for each in rows)
    wanted = counted or any(map(is_soft_migration, _registers_by_age(stream, rows)))
    return wanted and stream.is_migration and bool(scale[setting.vector.slices[stream.name]].any())


def is_soft_migration(rows: Rows) -> bool:
    return rows.table.event not in (POPULATION, BIRTHS, DEATHS, "other") and not rows.exact.any()


def _following(
    setting: Setting, expected: Expected, events: dict[str, Floats], centre: Floats
) -> tuple[Floats, Floats]:
    """The rates at which events follow the people, and fertility: the schedules', at the parent's levels."""
    vector = setting.vector

    def level(event: str) -> Floats:
        return ratio(vector.view(centre, event).sum(axis=1), events[event].sum(axis=1), 1.0)[:, None]

    def informative(event: str) -> Floats:
        """Rates made from a register would only give it back, so they say nothing of the people."""
        return 1.0 - setting.circular[event][:, None] if event in setting.circular else np.ones(1)

    rates = {event: rate * informative(event) for event, rate in expected.rates.items()}
    rates[DEATHS] = np.minimum(rates[DEATHS] * level(DEATHS), 1)
    return in_streams(vector, rates), expected.fertility * level(BIRTHS) * informative(BIRTHS)


def _migration_scale(setting: Setting, stream: Stream, on_base: dict[str, Floats], base: Floats) -> Floats:
    model = setting.migrant_ages * setting.vector.on_bands(base)
    variance = 0.0 * model
    for event in stream.events:
        flow = np.abs(on_base[event])
        least = _LEAST_MIGRATION * model * ratio(flow.sum(), model.sum())
        variance += (setting.freedom_of(event).spread * np.maximum(flow, least)) ** 2
    return np.sqrt(variance)


def _shows_lasting_patterns(setting: Setting) -> bool:
    """One census cannot tell a large cohort from an age that draws migrants."""
    return len(setting.census_dates) > 1


def _first_groups(setting: Setting, rows: Sequence[Rows]) -> Floats | None:
    """``[group, age]``, for the means of the censuses' groups; or None where single ages are known."""
    ages = setting.vector.axes.ages
    counted = [each.cover for each in rows if each.table.event == POPULATION and each.cover.has_ages]
    single = any(
        len(np.unique(each.cover.age[each.cover.single])) > _MANY_AGES
        for each in rows
        if each.table.event != BIRTHS
    )
    single |= any(
        2 * len(np.unique(each.age[each.first_age == each.last_age])) > len(ages) for each in counted
    )
    if single:
        return None
    starts = np.unique(np.append(0, counted[0].first_age if counted else ages[::5]))
    member = np.searchsorted(starts, ages, side="right") - 1 == np.arange(len(starts))[:, None]
    weights = member * np.exp(-np.maximum(ages - starts[-1], 0) / 5)  # few of the open group are very old
    return weights / weights.sum(axis=1, keepdims=True)


def _first_parts(setting: Setting, groups: Floats | None) -> list[Part]:
    if (key := b"" if groups is None else groups.tobytes()) not in setting.first_parts:
        setting.first_parts[key] = setting.coordinates.first_parts(groups)
    return setting.first_parts[key]


def _exact_by_age(setting: Setting, stream: Stream, rows: Rows) -> Flags:
    """The exact figures that are each of one year and some ages of this stream alone."""
    cells, entries = setting.vector.slices[stream.name], rows.matrix.indices
    alone = len(entries) > 0 and cells.start <= entries.min() and entries.max() < cells.stop
    return (
        rows.cover.one_year
        & rows.exact
        & ~rows.is_shared
        & (alone and rows.cover.has_ages and stream.name != BIRTHS)
    )


def is_even_by_cohort(setting: Setting, rows: Sequence[Rows]) -> bool:
    """Whether migration is registered by age, so that each cohort's gap is known."""
    streams = [each for each in setting.varying if each.is_migration]
    return all(any(_exact_by_age(setting, stream, each).mean() > 0.5 for each in rows) for stream in streams)


def _take_outright(
    setting: Setting,
    stream: Stream,
    rows: Sequence[Rows],
    weights: Floats,
    centre: Floats,
    mean: Floats,
    outright: list[Flags],
) -> tuple[Flags, Floats]:
    """Put in the mean the cells that an exact register by age gives, where they are most of the stream.

    That saves their rows, and no misfit of theirs can be read as a cohort's size. The other years go on from
    the nearest. Returns which the cells are, and the part of its figure that each is not.
    """
    vector = setting.vector
    known = np.zeros(vector.size, bool)
    chosen = [_exact_by_age(setting, stream, each) for each in rows]
    most = [
        n
        for n, each in enumerate(chosen)
        if each.any() and 2 * rows[n].matrix[each].nnz > np.prod(vector.shapes[stream.name])
    ]
    if not most:
        return known, 0 * mean
    number = max(most, key=lambda n: chosen[n].sum())
    sums, outright[number] = rows[number].matrix[chosen[number]], outright[number] | chosen[number]
    known[sums.indices], weights = True, weights + 1e-12
    shares = shared_out(abs(sums), np.ones(sums.shape[0]), weights)
    values = shares * (sums.T @ rows[number].values[chosen[number]])
    given, expected, cells, size = (
        vector.view(each, stream.name) for each in (values, centre, known, weights)
    )
    years = np.flatnonzero(cells.any(axis=1))
    excess = ratio((given - expected * cells).sum(axis=1), (size * cells).sum(axis=1))
    vector.view(mean, stream.name)[...] += (
        np.interp(np.arange(vector.years), years, excess[years])[:, None] * size
    )
    mean[known] = values[known]
    return known, 1 - shares
