"""The joint method: convex passes to the posterior's mode, and the account there."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from concilia.errors import ContradictionError, SolverError
from concilia.estimate.forward import estimate_of, go_on
from concilia.estimate.joint.cells import settled_flows, years_of
from concilia.estimate.joint.closing import closed
from concilia.estimate.joint.limits import Limits, levels, limits_for
from concilia.estimate.joint.linear import Linear, observations
from concilia.estimate.joint.model import Deviation, Model, factor_of, model_for
from concilia.estimate.joint.posterior import Posterior
from concilia.estimate.joint.preparing import first_guess, prepared_rates
from concilia.estimate.joint.prior import informed_years
from concilia.estimate.joint.script import Script, script_for
from concilia.estimate.joint.space import START, State
from concilia.estimate.joint.strain import warn_of_strain
from concilia.estimate.study import Estimate, Passes, Study
from concilia.estimate.yearly.factor_classes import MOVES
from concilia.estimate.yearly.projection import note_projection
from concilia.estimate.yearly.rate_floors import warn_of_floors
from concilia.estimate.yearly.variables import simplified
from concilia.model.account import Account
from concilia.model.axes import Floats, ratio
from concilia.model.rates import COMPONENT_OF, Factor, Factors, Rates
from concilia.model.step import Step, reproducing

_MOST_PASSES = 25
_TOLERANCE = 0.003  # of a row's residual, in the standard deviations of its cells' own noise
_SETTLED = 5e-4  # the part of the population, or of an event, that a pass may still move
_UNSETTLED = 5e-3
# Persons by which a pass may miss an exact figure; the closing meets it. Cells of one or two are far from
# linear, and holding them tightly stalls the passes. A script needs to see which totals cannot move at all.
_LOOSE = 0.2
_FAR = 0.03  # after such a move, the last factorization no longer steers well


@dataclass(frozen=True, eq=False)
class Mode:
    deviation: Deviation
    state: State
    steps: list[Step]
    passes: int


def find_mode(model: Model, limits: Limits, script: Script | None) -> Mode:
    """Gauss and Newton's method. A level that passes its bound is held there until it pulls the other way."""
    deviation = model.nothing()
    state, steps = model.run(deviation)
    held: Floats = np.zeros(len(limits.rows))  # 1 at a lower bound, -1 at an upper one
    posterior, multipliers, moved, damping = None, None, np.inf, 1.0
    for number in range(1, _MOST_PASSES + 1):
        model.study.progress("Joint", number - 1, max(number + 1, 8))
        observed = observations(model, state)
        tables, (low, high) = len(observed.rows), limits.bounds(state)
        observed = observed.with_exact(limits.rows, np.where(held < 0, high, low))
        asked = np.arange(len(script.quantities) if script else 0) + len(observed.rows)
        if script is not None:
            observed = observed.with_exact(script.rows(state), 0.0 * asked)
        linear = Linear(model, replace(state, base=_quiet_base(model, deviation, state)), observed)
        fitted = np.concatenate([np.arange(tables), tables + np.flatnonzero(held)])
        if posterior is None or moved > _FAR or not np.array_equal(fitted, posterior.fitted):
            posterior = None  # its blocks are large: free them first
            posterior = Posterior(linear, fitted) if script else Posterior(linear, fitted, _LOOSE)
        at_prior = linear.predicted(deviation.effects) - linear.apply(deviation)
        tolerance = float(np.clip(moved, _TOLERANCE, 10 * _TOLERANCE))
        multipliers = posterior.multipliers(linear, observed.values - at_prior, tolerance, multipliers)
        best, pulls = linear.pulled(multipliers), multipliers
        if script is not None:
            extra, more = script.pull(
                linear, posterior, asked, (at_prior + linear.apply(best))[asked], _TOLERANCE
            )
            best, pulls = best.plus(extra), multipliers + more
        deviation, before = deviation.plus(best.plus(deviation, -1.0), damping), state
        state, steps = model.run(deviation)
        if not np.isfinite(state.end).all():
            raise SolverError("The joint passes broke down. Give the finest tables an `error`.")
        moved, last = _moved(before, state) / damping, moved
        damping = max(damping / 2, 0.25) if number > 2 and moved > last else damping
        was, held = held, _held(limits, state, held, pulls[tables : tables + len(held)])
        if moved < _SETTLED and np.array_equal(was, held):
            break
    if moved > _UNSETTLED:
        model.study.notes.warn(
            f"The joint passes had not settled after {_MOST_PASSES}: the last moved the account by "
            f"{moved:.1%}. The schedules are far from the data. Improve them, or raise `spread` in "
            "[factors].",
            f"Las pasadas conjuntas no se estabilizaron tras {_MOST_PASSES}: la última movió la cuenta "
            f"{moved:.1%}. Las tasas previas distan mucho de los datos. Mejórelas, o aumente `spread` en "
            "[factors].",
        )
    return Mode(deviation, state, steps, number)


def _quiet_base(model: Model, deviation: Deviation, state: State) -> Mapping[str, Floats]:
    """The expected events of the account without its cells' noise, for the effects to act on.

    On the noisy account, an effect could profit from the noise itself: low mortality in late years, for
    instance, would make every person added there count for more.
    """
    if not any(each.any() for each in deviation.noise.values()):
        return state.base
    noise = {source: own if source == START else 0 * own for source, own in deviation.noise.items()}
    return model.run(Deviation(deviation.effects, noise))[0].base


def _moved(before: State, after: State) -> float:
    """Events are far less well known than the population, so a move in them counts a tenth."""
    pairs = [
        (before.end, after.end, 1.0),
        *((values, after.events[each], 0.1) for each, values in before.events.items()),
    ]
    return max(
        weight * float(ratio(np.abs(new - old).sum(), np.maximum(np.abs(new), np.abs(old)).sum()))
        for old, new, weight in pairs
    )


def _held(limits: Limits, state: State, held: Floats, multipliers: Floats) -> Floats:
    (low, high), level = limits.bounds(state), limits.rows.measure(state)
    broken = np.where(level < low * (1 - 1e-9), 1.0, np.where(level > high * (1 + 1e-9), -1.0, 0.0))
    return np.where(held == 0, broken, np.where((held * multipliers > 0) | (low == high), held, 0.0))


def _last_factors(model: Model, mode: Mode, last: Factors) -> Factors:
    """The last year's levels with the lasting age patterns, for the years that go on as a projection."""
    kept = dict(last)
    for event, effects in model.sums(mode.deviation.effects).items():
        if event in COMPONENT_OF and event not in MOVES:
            pattern, base = factor_of(event, effects[-1]), mode.state.base[event][-1]
            mean = ratio((pattern * base).sum(axis=1, keepdims=True), base.sum(axis=1, keepdims=True), 1.0)
            name = COMPONENT_OF[event]
            kept[name] = Factor(last[name].values * pattern / mean, model.space.bands[event])
    return kept


def joint(study: Study) -> Estimate:
    years, first = informed_years(study, study.fitted_censuses), first_guess(study)
    try:
        return _joint(study, first, prepared_rates(study, first, years, traces=False)[0])
    except ContradictionError:
        rates, traced = prepared_rates(study, first, years, traces=True)
        if not traced:
            raise
    found = _joint(study, first, rates)
    warn_of_floors(study)
    return found


def _joint(study: Study, first: Floats, prepared: Sequence[Rates]) -> Estimate:
    axes, years = study.axes, len(prepared)
    model = model_for(study, prepared, first, study.fitted_censuses)
    limits, script = limits_for(model), script_for(model)
    mode = find_mode(model, limits, script)
    state, closing = closed(model, *settled_flows(model, mode.state, mode.steps), limits, script)
    warn_of_strain(model, state)
    fitted = years_of(model, state, mode.steps, closing.flows)
    rates, factors = zip(*map(reproducing, fitted, model.rates), strict=True)
    by_region = [simplified(each) for each in levels(model, state)]
    passes = Passes(
        None,
        mode.passes + len(closing.solvers),
        tuple(dict.fromkeys(["direct", *closing.solvers])),
        closing.largest_gap(state),
    )
    found = Estimate(Account(axes, fitted), rates, factors, [passes], levels=by_region)
    if years == axes.years:
        note_projection(study, [])
        return found
    study.notes.assume(
        f"From {axes.first_year + years} there are no censuses or registers: those years go on as a "
        "projection, with the last factors.",
        f"Desde {axes.first_year + years} no hay censos ni registros: esos años siguen como proyección, con "
        "los últimos factores.",
    )
    later = estimate_of(
        study, go_on(study, years, fitted[-1].closing, _last_factors(model, mode, levels(model, state)[-1]))
    )
    # Unless something changes them, later years have the very factors that the last fitted one sums up.
    scripted = [
        study.terms(year) is not None or study.projection != "markov" for year in range(years, axes.years)
    ]
    return replace(
        found,
        account=Account(axes, [*fitted, *later.account.years]),
        rates=[*rates, *later.rates],
        factors=[*factors, *later.factors],
        passes=[passes, *later.passes],
        levels=by_region
        + [own if any(scripted[: n + 1]) else by_region[-1] for n, own in enumerate(later.factors)],
    )
