"""Estimating a family: passes that make each place's model linear, learn the spreads, and solve it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from concilia.estimate.joint.family.closing import Closed, closed
from concilia.estimate.joint.family.learning import Likelihood, applied, combined, updated
from concilia.estimate.joint.family.siblings import Family, Linearization
from concilia.estimate.joint.family.tie import tie
from concilia.estimate.joint.place.model import PlaceModel, Solution, Spreads
from concilia.estimate.joint.place.vector import DEATHS, ENDS, AccountVector
from concilia.model.axes import Floats, ratio

MOST_PASSES = 30
SETTLED = 2e-4  # the part of the population that a pass of the top place may still move
_LEARNING_PASSES, _SHARED_STEPS, _OWN_STEPS = 4, 8, 2
_SAMPLE = 16  # places that start the shared spreads
_MANY_SD, _ENOUGH_PERSONS = 8.0, 25.0


@dataclass(frozen=True)
class Miss:
    """A source's ``figure`` that lies ``distance`` standard deviations from what its errors explain."""

    table: int
    figure: int
    estimated: float
    distance: float


@dataclass(frozen=True)
class Shock:
    """A cell with far more or fewer events than its age pattern gives it."""

    distance: float
    place: int
    entry: int
    events: float
    usual: float


@dataclass(eq=False)
class Fit:
    """``x[place, entry]`` after some ``passes``, of which the last ``moved`` this part of the population."""

    x: Floats
    shared: Spreads
    own: list[Spreads]
    passes: int = 0
    moved: float = 0.0
    misses: list[Miss] = field(default_factory=list)
    shocks: list[Shock] = field(default_factory=list)

    def spreads(self, place: int) -> Spreads:
        return applied(combined(self.shared, self.own[place]))


def estimated(family: Family, advance: Callable[[float], None] = lambda places: None) -> tuple[Fit, Closed]:
    """``advance`` is told of each part of a place's work that is done."""
    family = replace(family, setting=replace(family.setting))
    vector = family.setting.vector
    fit = Fit(family.expected.projection(vector), Spreads(), [Spreads()] * len(family))
    if family.parent is None:
        _until_settled(family, fit)
    else:
        # The parent has settled what is far from linear. The first pass finds each place's size.
        passes = 3 if family.surveys or any(each.held for each in vector.streams) else 2
        for _number in range(passes):
            tie(vector, fit.x, family.parent, family.gross(fit.x))
            _pass(family, fit, learn=True, advance=lambda: advance(1 / passes))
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


def _pass(family: Family, fit: Fit, *, learn: bool, advance: Callable[[], None] = lambda: None) -> None:
    linear = Linearization(family, fit.x, skewed=family.parent is None and fit.passes > 0)
    sample = _sample(family, fit.x) if learn and (fit.passes == 0 or len(family) <= _SAMPLE) else []
    models = {place: linear.model(place) for place in sample}
    likelihoods = {place: Likelihood(models[place], fit.own[place]) for place in sample}
    for _step in range(_SHARED_STEPS if sample else 0):
        statistics = [each.statistics(combined(fit.shared, fit.own[n])) for n, each in likelihoods.items()]
        fit.shared, own = updated(fit.shared, [fit.own[n] for n in sample], statistics, share=True)
        for place, spreads in zip(sample, own, strict=True):
            fit.own[place] = spreads
    fit.x, fit.passes, fit.misses, fit.shocks = fit.x.copy(), fit.passes + 1, [], []
    statistics, before = [], list(fit.own)
    for place in range(len(family)):
        model = models.pop(place, None) or linear.model(place)
        if learn and len(sample) < len(family):
            likelihood = likelihoods.pop(place, None) or Likelihood(model, fit.own[place])
            for _step in range(_OWN_STEPS):
                before[place] = fit.own[place]
                latest = likelihood.statistics(combined(fit.shared, fit.own[place]))
                fit.own[place] = updated(fit.shared, [fit.own[place]], [latest], share=False)[1][0]
            statistics.append(latest)
        solution = model.solve(spreads := fit.spreads(place))
        fit.x[place] = solution.x
        fit.own[place] = replace(fit.own[place], outliers=model.outliers(spreads, solution))
        fit.misses += _misses(model, solution)
        fit.shocks += _shocks(model, spreads, solution, place)
        advance()
    if statistics:
        fit.shared, own = updated(fit.shared, before, statistics, share=True)
        fit.own = [replace(new, outliers=old.outliers) for new, old in zip(own, fit.own, strict=True)]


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


def _shocks(model: PlaceModel, spreads: Spreads, solution: Solution, place: int) -> list[Shock]:
    """An exact figure that is simply wrong can often be met, by absurd migration or deaths in one cohort."""
    size = np.abs(solution.noise)
    distance = ratio(size, np.sqrt(model.cell_variances(Spreads(spreads.parts)))) * (size > _ENOUGH_PERSONS)
    distance[: model.setting.vector.slices[DEATHS].start] = 0.0
    return [
        Shock(
            float(distance[n]), place, int(n), float(solution.x[n]), float(solution.x[n] - solution.noise[n])
        )
        for n in np.flatnonzero(distance > _MANY_SD)
    ]
