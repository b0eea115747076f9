"""How a table with an `error` may miss the truth: effects of coverage or completeness, and noise.

    a figure = the account's own sum + its size × effects + noise

The ``top`` place has the errors that all places share. Those under it have their figures corrected for these
first, and keep only a level, heaping and noise of their own.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.estimate.joint.level_tables import POPULATION
from concilia.estimate.joint.place.effects import Coordinates, Part, alike, between, fading, root
from concilia.estimate.joint.place.rows import Cover, Rows, joined_values, stacked
from concilia.estimate.observed import HALF_A_PERSON, widening
from concilia.model.axes import Floats, ratio

COMPLETENESS_YEARS = 20.0
BETWEEN_CENSUSES = 0.5  # the correlation of their coverage
CHILD_AGES, CHILDREN_WIDENING = (2, 12), 2.0  # censuses miss young children most, and less as they grow
DIVIDING = 0.2  # how far a part of a shared figure may be from its place's share of the people
OVERCOUNT = 1 / 3  # of the error
_BROAD_AGES = np.array([15, 40, 60])  # the last group is open: people who are made older stay in it
_DIGITS = 10
_HEAPED_AGES = np.array([0, 20, 60, 130])

#: The names of parts, with a table's number after them where they are its alone.
COVERAGE_LEVEL, COVERAGE_PATTERN, HEAPING, SYSTEMATIC, NOISE = (
    "coverage_level",
    "coverage_pattern",
    "heaping",
    "systematic",
    "noise",
)


@dataclass(frozen=True, eq=False)
class Errors:
    """``parts`` load on the figures of all tables, in order. ``noise`` is each figure's own variance."""

    parts: list[Part]
    noise: Floats


def errors_of(
    coordinates: Coordinates,
    rows: Sequence[Rows],
    reference: Floats,
    expected: Floats,
    gross: Floats,
    *,
    top: bool,
) -> Errors:
    """``reference`` is near the place's account, and ``expected`` is what its prior alone would give.

    In ``gross``, a net stream has the sum of its two events.
    """
    firsts = np.cumsum([0, *(len(each.figures) for each in rows)])
    parts: list[Part] = []
    common: dict[str, Floats] = {}
    noise = []
    dates = {each.table.position for each in rows if each.table.event == POPULATION and each.table.error}

    def placed(factor: Floats, first: int) -> Floats:
        whole = np.zeros((firsts[-1], factor.shape[1]))
        whole[first : first + len(factor)] = factor
        return whole

    for each, first in zip(rows, firsts, strict=False):
        table = each.table
        sd: Floats = table.sd[each.figures] * each.share
        factors: dict[str, Floats] = {}
        if table.error and table.event == POPULATION:
            size = _sizes(each.matrix @ expected, each.values) if top else np.abs(each.values)
            sd, factors, shared = _coverage(coordinates, each, size, top, BETWEEN_CENSUSES * (len(dates) > 1))
            for name, factor in shared.items():
                common[name] = common.get(name, 0.0) + placed(factor, first)
        elif table.error and not table.event.startswith("net_") and table.event != "other":
            sd, factors = _completeness(
                coordinates, each, _sizes(each.matrix @ expected, each.matrix @ reference), top
            )
        elif table.error and not coordinates.vector.stream_of("closure"):  # which takes what lasts
            factors = {SYSTEMATIC: table.error * _lasting_bias(each, gross)}
        parts += [
            Part(_learned_as(name, table.number, top), None, placed(loadings, first))
            for name, loadings in factors.items()
        ]
        unsure = np.abs(each.values) * (1 - each.share)
        noise.append(sd**2 + each.is_shared * (unsure + (DIVIDING * unsure) ** 2))
    parts += [Part(_learned_as(name, -1, top), None, factor) for name, factor in common.items()]
    return Errors(parts, joined_values(noise))


def _learned_as(name: str, table: int, top: bool) -> str | None:
    """No data show a coverage that all ages share, so its size stays as stated.

    The censuses' patterns are learned together, which keeps their correlation.
    """
    if name == COVERAGE_LEVEL or not (top or name == HEAPING):
        return None
    return name if name == COVERAGE_PATTERN else f"{name} {table}"


def overcounts(rows: Sequence[Rows], reference: Floats) -> tuple[sparse.csr_array, Floats, Floats]:
    """Censuses miss people far more often than they invent them.

    So wherever one has more than the ``reference`` in a broad age group, that sum is a figure of its own,
    with a small error. Gives those rows, their values and their standard deviations.
    """
    matrices, values, sd = [], [], []
    for each in (each for each in rows if each.table.event == POPULATION and each.table.error):
        group = np.searchsorted(_BROAD_AGES, each.cover.age, side="right") * each.cover.has_ages
        sums = sparse.csr_array(
            group == np.arange(len(_BROAD_AGES))[:, None] + each.cover.has_ages, dtype=float
        )
        over = sums @ each.values > sums @ (each.matrix @ reference) + HALF_A_PERSON
        matrices.append(sums[over] @ each.matrix)
        values.append(sums[over] @ each.values)
        sd.append(OVERCOUNT * each.table.error * values[-1] + np.sqrt(values[-1]))
    return stacked(matrices, len(reference)), joined_values(values), joined_values(sd)


def _sizes(expected: Floats, actual: Floats) -> Floats:
    """What errors are in proportion to: the figures as the prior expects them, at the level of the actual
    ones.

    Were it the actual figures, an error could explain away their own departures from the prior, and the level
    of the whole account would drift in order to make those smaller.
    """
    expected, actual = np.abs(expected), np.abs(actual)
    return np.clip(expected * ratio(actual.sum(), expected.sum()), actual / 2, 2 * actual + 1)


def _pattern(coordinates: Coordinates, cover: Cover) -> Floats:
    """``[figure, effect]``: smooth over age. A figure of both sexes has the mean of theirs."""
    by_sex = np.vstack([coordinates.sexes, coordinates.sexes.mean(axis=0)])[cover.sex]
    by_age = between(coordinates.knots, cover.age) @ coordinates.over_knots
    return (by_sex[:, :, None] * by_age[:, None, :]).reshape(len(by_age), -1)


def _coverage(
    coordinates: Coordinates, rows: Rows, people: Floats, top: bool, correlation: float
) -> tuple[Floats, dict[str, Floats], dict[str, Floats]]:
    """A quarter of the error's variance each: a level, a smooth pattern, age groups, and the figure itself.

    Gives the figures' noise, the census's own factors, and those that all censuses share.
    """
    cover, half = rows.cover, rows.table.error / 2
    size = half * people[:, None]
    if not cover.has_ages:
        level = np.sqrt(3) * size
        unshared = {COVERAGE_LEVEL: np.sqrt(1 - correlation) * level}
        return np.maximum(size[:, 0], HALF_A_PERSON), unshared, {COVERAGE_LEVEL: np.sqrt(correlation) * level}
    wider = size * widening(cover.age, rows.table.error)[:, None]
    young = np.interp(cover.age, CHILD_AGES, (CHILDREN_WIDENING, 1.0))[:, None]
    smooth = {COVERAGE_LEVEL: young * size if top else size} | (
        {COVERAGE_PATTERN: young * wider * _pattern(coordinates, cover)} if top else {}
    )
    unshared = {name: np.sqrt(1 - correlation) * factor for name, factor in smooth.items()}
    if top:
        group = np.unique(cover.first_age, return_inverse=True)[1]
        unshared[SYSTEMATIC] = wider * np.eye(group.max() + 1)[group]
    if (single := cover.first_age == cover.last_age).sum() > 2 * _DIGITS:
        digit = np.eye(_DIGITS)[cover.first_age.astype(int) % _DIGITS] * single[:, None]
        over_ages = between(_HEAPED_AGES, cover.age) @ root(alike(len(_HEAPED_AGES), 0.5))
        unshared[HEAPING] = size * (digit[:, :, None] * over_ages[:, None, :]).reshape(len(digit), -1)
    shared = {name: np.sqrt(correlation) * factor for name, factor in smooth.items() if correlation}
    return np.maximum(wider[:, 0], HALF_A_PERSON), unshared, shared


def _completeness(
    coordinates: Coordinates, rows: Rows, modelled: Floats, top: bool
) -> tuple[Floats, dict[str, Floats]]:
    """Equal parts of the error's variance: a level that drifts, an age pattern, and the figure itself."""
    cover = rows.cover
    part = rows.table.error / np.sqrt(2 + cover.has_ages)
    years, year = np.unique(cover.year, return_inverse=True)
    factors = [root(fading(years, COMPLETENESS_YEARS))[year]]
    factors += [_pattern(coordinates, cover)] if cover.has_ages and top else []
    noise = np.maximum(part * np.maximum(np.abs(rows.values), modelled / 2), HALF_A_PERSON)
    return noise, {SYSTEMATIC: part * modelled[:, None] * np.hstack(factors)}


def _lasting_bias(rows: Rows, gross: Floats) -> Floats:
    """A net is the difference of flows that each have the error, so its bias goes by their size."""
    cover = rows.cover
    series = np.unique(np.stack([cover.sex, cover.first_age]), axis=1, return_inverse=True)[1].ravel()
    flows = np.bincount(series, abs(rows.matrix) @ gross) / np.bincount(series)
    return np.diag(flows / 2)[series] if len(flows) <= 2 else flows[series, None] / 2
