"""Estimating a family: passes that make each place's model linear, learn the spreads, and solve it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from concilia.estimate.joint.family.closing import Closed, closed
from concilia.estimate.joint.family.learning import applied, combined, updated
from concilia.estimate.joint.family.likelihood import Likelihood, Statistics
from concilia.estimate.joint.family.siblings import Family, Linearization
from concilia.estimate.joint.family.tie import tie
from concilia.estimate.joint.place.model import PlaceModel, Solution, Spreads
from concilia.estimate.joint.place.vector import DEATHS, ENDS, AccountVector
from concilia.estimate.workers import Workers, results_of
from concilia.model.axes import Floats, ratio

MOST_PASSES = 30
SETTLED = 2e-4  # the part of the population that a pass of the top place may still move
_LEARNING_PASSES, _FAMILY_STEPS, _SAMPLE_STEPS, _OWN_STEPS = 4, 8, 5, 2
_SAMPLE = 12  # places that start the shared spreads, which every place's own steps then refine
_PLACES_IN_A_TASK = 24


@dataclass(frozen=True)
class Miss:
    """A source's ``figure`` that lies ``distance`` standard deviations from what its errors explain."""

    table: int
    figure: int
    estimated: float
    distance: float


@dataclass(eq=False)
class Fit:
    """``x[place, entry]`` after some ``passes``, of which the last ``moved`` this part of the population."""

    x: Floats
    shared: Spreads
    multiples: list[Spreads]
    passes: int = 0
    moved: float = 0.0
    misses: list[Miss] = field(default_factory=list)

    def spreads(self, place: int) -> Spreads:
        return applied(combined(self.shared, self.multiples[place]))


def estimated(
    family: Family, advance: Callable[[float], None] = lambda places: None, workers: Workers | None = None
) -> tuple[Fit, Closed]:
    """``advance`` is told of each part of a place's work that is done. ``workers`` share out the places."""
    family = replace(family, setting=replace(family.setting))
    vector = family.setting.vector
    fit = Fit(family.expected.projection(vector), Spreads(), [Spreads()] * len(family))
    if family.parent is None:
        _until_settled(family, fit)
        if family.setting.bounded:
            _pass(family, fit, learn=False, last=True)
    else:
        # The parent has settled what is far from linear. The first pass finds each place's size.
        passes = 3 if family.surveys or any(each.held for each in vector.streams) else 2
        for number in range(passes):
            tie(vector, fit.x, family.parent, family.gross(fit.x))
            _pass(
                family,
                fit,
                learn=True,
                last=number == passes - 1,
                advance=lambda: advance(1 / passes),
                workers=workers,
            )
    account = closed(family, fit.x)
    fit.x = account.x
    return fit, account


def _until_settled(family: Family, fit: Fit) -> None:
    damping, fit.moved = 1.0, np.inf
    while fit.passes < MOST_PASSES and fit.moved > SETTLED:
        before, moved = fit.x, fit.moved
        _pass(family, fit, learn=fit.passes < _LEARNING_PASSES)
        fit.moved = _moved(family.setting.vector, before, fit.x)
        if fit.passes > _LEARNING_PASSES + 1 and fit.moved > moved:
            damping = max(damping / 2, 0.25)
        fit.x = before + damping * (fit.x - before)


def _moved(vector: AccountVector, before: Floats, after: Floats) -> float:
    """Deaths are far less well known than the population, so a move in them counts a tenth."""
    parts = [
        (vector.view(before, name), vector.view(after, name), weight)
        for name, weight in ((ENDS, 1), (DEATHS, 0.1))
    ]
    return max(
        weight * float(ratio(np.abs(new - old).sum(), np.abs(new).sum() + 1)) for old, new, weight in parts
    )


@dataclass(frozen=True, eq=False)
class _Fitted:
    """One place after a pass. Its ``statistics`` are at the spreads that it had ``before`` its last step."""

    x: Floats
    multiples: Spreads
    before: Spreads
    statistics: Statistics | None
    misses: list[Miss]


def _pass(
    family: Family,
    fit: Fit,
    *,
    learn: bool,
    last: bool = False,
    advance: Callable[[], None] = lambda: None,
    workers: Workers | None = None,
) -> None:
    linear = Linearization(family, fit.x, skewed=family.parent is None and fit.passes > 0, last=last)
    sample = _sample(family, fit.x) if learn and (fit.passes == 0 or len(family) <= _SAMPLE) else []
    sampled = {place: Likelihood(linear.model(place), fit.multiples[place]) for place in sample}
    _learn_together(fit, sampled, _SAMPLE_STEPS if len(sample) < len(family) else _FAMILY_STEPS)
    steps = _OWN_STEPS if learn and len(sample) < len(family) else 0
    if workers is None:
        places: Iterable[_Fitted] = (
            _fitted(linear, place, fit.shared, multiples, steps, sampled.pop(place, None))
            for place, multiples in enumerate(fit.multiples)
        )
    else:
        chunks = np.array_split(np.arange(len(family)), -(-len(family) // _PLACES_IN_A_TASK))
        tasks = ((linear.of(each), fit.shared, [fit.multiples[n] for n in each], steps) for each in chunks)
        places = chain.from_iterable(results_of(_fitted_places, tasks, workers))
    x, multiples, before, statistics = np.empty_like(fit.x), [], [], []
    fit.passes, fit.misses = fit.passes + 1, []
    for place, each in enumerate(places):
        x[place] = each.x
        multiples.append(each.multiples)
        before.append(each.before)
        statistics += [each.statistics] if each.statistics else []
        fit.misses += each.misses
        advance()
    fit.x, fit.multiples = x, multiples
    if statistics:
        fit.shared, learned = updated(fit.shared, before, statistics, share=True)
        fit.multiples = [
            replace(new, outliers=old.outliers) for new, old in zip(learned, multiples, strict=True)
        ]


def _learn_together(fit: Fit, likelihoods: Mapping[int, Likelihood], steps: int) -> None:
    for _step in range(steps if likelihoods else 0):
        statistics = [
            each.statistics(combined(fit.shared, fit.multiples[n])) for n, each in likelihoods.items()
        ]
        fit.shared, multiples = updated(
            fit.shared, [fit.multiples[n] for n in likelihoods], statistics, share=True
        )
        for place, spreads in zip(likelihoods, multiples, strict=True):
            fit.multiples[place] = spreads


def _fitted_places(task: tuple[Linearization, Spreads, list[Spreads], int]) -> list[_Fitted]:
    linear, shared, by_place, steps = task
    return [_fitted(linear, place, shared, multiples, steps) for place, multiples in enumerate(by_place)]


def _fitted(
    linear: Linearization,
    place: int,
    shared: Spreads,
    multiples: Spreads,
    steps: int,
    likelihood: Likelihood | None = None,
) -> _Fitted:
    """After so many ``steps`` of learning its own spreads. A place of the sample has its ``likelihood``."""
    model = likelihood.model if likelihood else linear.model(place)
    before, statistics = multiples, None
    if steps:
        likelihood = likelihood or Likelihood(model, multiples)
        for _step in range(steps):
            before, statistics = multiples, likelihood.statistics(combined(shared, multiples))
            multiples = updated(shared, [multiples], [statistics], share=False)[1][0]
    spreads = applied(combined(shared, multiples))
    solution = model.solve(spreads, likelihood.inverse(spreads) if likelihood else None)
    multiples = replace(multiples, outliers=model.outliers(spreads, solution))
    return _Fitted(solution.x, multiples, before, statistics, _misses(model, solution))


def _sample(family: Family, x: Floats) -> list[int]:
    """Evenly spaced by size."""
    by_size = np.argsort(family.setting.vector.view(x, ENDS).sum(axis=(1, 2, 3)).round(3), kind="stable")
    return by_size[np.unique(np.linspace(0, len(family) - 1, _SAMPLE).round().astype(int))].tolist()


def _misses(model: PlaceModel, solution: Solution) -> list[Miss]:
    """Of the sources' own figures, beyond three standard deviations."""
    figure = model.by_figure(
        [np.where(each.table.summed, -1, each.table.source_figure)[each.figures] for each in model.rows], -1
    )
    far = np.flatnonzero((np.abs(solution.misses) > 3) & (figure >= 0))
    estimated = (
        model.by_figure([each.matrix @ solution.x for each in model.rows], 0.0)[far] if len(far) else ()
    )
    return [
        Miss(int(model.table_of[n]), int(figure[n]), float(value), abs(float(solution.misses[n])))
        for n, value in zip(far, estimated, strict=True)
    ]
