"""One pass: the joint model made linear about an account."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from concilia.estimate.joint.model import Deviation, Model
from concilia.estimate.joint.rows import (
    ON_END,
    ON_START,
    Rows,
    scaled_of,
    stack,
)
from concilia.estimate.joint.space import START, State
from concilia.estimate.yearly.factor_classes import MOVES
from concilia.model.account import SIGNS
from concilia.model.axes import Floats, by_age_at_end, ratio
from concilia.model.routes import band_sums

AT_START = ("births", START)


@dataclass(frozen=True, eq=False)
class Observations:
    """Rows, their observed ``values`` and their own ``noise``.

    ``design`` says how they load on the effects that are coverage and completeness.
    """

    rows: Rows
    values: Floats
    noise: Floats
    design: sparse.csr_array

    def with_exact(self, rows: Rows, values: Floats) -> Observations:
        design = sparse.vstack(
            [self.design, sparse.csr_array((len(rows), self.design.shape[1]))], format="csr"
        )
        noise = np.concatenate([self.noise, np.zeros(len(rows))])
        return Observations(stack([self.rows, rows]), np.concatenate([self.values, values]), noise, design)


def observations(model: Model, state: State) -> Observations:
    prior, tables, rows = model.prior, model.tables, model.table_rows(state)
    nothing = sparse.csr_array((0, int(np.prod(prior.shape))))
    design = sparse.vstack([nothing, *(prior.designs[each] for each in tables)], format="csr")
    values = np.concatenate([np.zeros(0), *(each.values for each in tables)])
    return Observations(
        stack(rows), values, np.concatenate([np.zeros(0), *(prior.noise[each] for each in tables)]), design
    )


class Linear:
    """How deviations change the observed rows, near a state.

    People bring on births, deaths and international migration in proportion. Moves are held as the
    population changes: the next pass catches up with them. Effects act on the expected events, not on the
    fitted ones: otherwise whatever had been scaled up would be cheaper to scale again.
    """

    def __init__(self, model: Model, state: State, observed: Observations) -> None:
        self.model, self.state, self.observed = model, state, observed
        space = model.space
        self.variances = model.tolerant_variances(state)
        people = np.maximum(state.start, 0.0).ravel() + 1
        self.rates = {}
        for event in (each for each in ("deaths", "emigration", "immigration") if each in space.bands):
            one = model.of_one_person[event]
            rate = (np.maximum(state.smooth[event], 0.0) + one).ravel() / people[space.cohort_of[event]]
            self.rates[event] = np.minimum(rate, 1.0) * (
                one.ravel() > 0
            )  # immigrants given as a count do not follow
        change = sum(SIGNS[event] * space.by_cohort(event, rate) for event, rate in self.rates.items())
        self.kept = np.maximum(1 + np.reshape(change, space.cohorts), 0.0)
        self.bearing = [self._bearing(year) for year in range(space.years)]
        self.coverage = sparse.csr_array(sparse.diags_array(self._reference()) @ observed.design)
        self.sent = [
            ratio(state.base["moves_out"][year], routes.reach(np.ones(space.shape("moves_out")[1:]), band))
            for year, (routes, band) in enumerate(model.routes)
        ]

    def _bearing(self, year: int) -> Floats:
        """``[region, band, cohort]``: the births that one more woman brings on."""
        space = self.model.space
        band, fertility = space.bands["births"], self.model.rates[year].fertility
        cohorts = band.shape[-1]
        size = space.shape("births")[2] * cohorts
        pattern = np.zeros((len(fertility), size))
        sums = band_sums(fertility, band * cohorts + np.arange(cohorts))
        pattern[:, : sums.shape[1]] = sums
        pattern = pattern.reshape(len(fertility), -1, cohorts) * (np.arange(cohorts) > 0)
        women = np.maximum(self.state.start[year, :, :1], 0.0)
        births, one = np.maximum(self.state.smooth["births"][year], 0.0), pattern.sum(axis=-1) / cohorts
        return pattern * ratio(births + one, (pattern * women).sum(axis=-1) + one)[..., None]

    def followed(self, events: Mapping[str, Floats]) -> tuple[Floats, Floats, dict[str, Floats]]:
        """The cohorts at the start and end of each year, and all events, that follow from these changes."""
        space = self.model.space
        start, end = np.zeros((2, *space.cohorts))
        for source, values in events.items():
            cohorts = space.by_cohort(source, values).reshape(space.cohorts)
            start, end = (
                (start + cohorts, end) if source in AT_START else (start, end + SIGNS[source] * cohorts)
            )
        born = np.zeros(space.shape("births"))
        for year, bearing in enumerate(self.bearing):
            if year:
                start[year, ..., 1:] += by_age_at_end(end[year - 1])
            born[year] = np.einsum("rbc,rc->rb", bearing, start[year, :, 0])
            start[year, ..., 0] += born[year] @ self._sex_of_births
            end[year] += self.kept[year] * start[year]
        found = {event: own for event, own in events.items() if event != START}
        found["births"] = found.get("births", 0.0) + born
        for event, rate in self.rates.items():
            found[event] = found.get(event, 0.0) + (rate * start.ravel()[space.cohort_of[event]]).reshape(
                space.shape(event)
            )
        return start, end, found

    @cached_property
    def _transposed(self) -> dict[str, sparse.csc_array]:
        return {name: matrix.T for name, matrix in self.observed.rows.terms.items()}

    @cached_property
    def _sex_of_births(self) -> Floats:
        """``[band, sex]``."""
        sexes = len(self.model.space.axes.sexes)
        return np.eye(sexes)[self.model.space.per_band("births", np.arange(sexes)[:, None, None])]

    def _pulls(self, multipliers: Floats) -> dict[str, Floats]:
        """The transpose of `_of_events`: what one more in each cell adds to the weighted rows."""
        space, terms = self.model.space, self._transposed
        start, end = (
            (terms[name] @ multipliers).reshape(space.cohorts) if name in terms else np.zeros(space.cohorts)
            for name in (ON_START, ON_END)
        )
        pulls = {
            each: (terms[each] @ multipliers).reshape(space.shape(each))
            if each in terms
            else np.zeros(space.shape(each))
            for each in (*space.bands, START)
        }
        for event, rate in self.rates.items():
            start += space.by_cohort(event, rate * pulls[event].ravel()).reshape(space.cohorts)
        for year in reversed(range(space.years)):
            if year + 1 < space.years:
                end[year, ..., :-1] += start[year + 1, ..., 1:]
                end[year, ..., -1] += start[year + 1, ..., -1]
            start[year] += self.kept[year] * end[year]
            pulls["births"][year] += start[year, ..., 0] @ self._sex_of_births.T
            start[year, :, 0] += np.einsum("rbc,rb->rc", self.bearing[year], pulls["births"][year])
        pulls[START] += start[0, ..., 1:].reshape(space.shape(START))
        for event in (each for each in space.bands if each in SIGNS):
            pulls[event] += SIGNS[event] * end.ravel()[space.cohort_of[event]].reshape(space.shape(event))
        return pulls

    def _reference(self) -> Floats:
        """The size of each row, to which an error of coverage is in proportion.

        Scaling everybody up and all coverage down must cost nothing but the prior, or the level of the whole
        account would drift to make its own residuals smaller. So this is the image of that scaling under
        these very rows: the first population carried on, with arrivals as they are expected.
        """
        space, state, rows = self.model.space, self.state, self.observed.rows
        events = {START: state.smooth[START]} | {
            each: state.base[each] for each in MOVES if each in space.bands
        }
        if "immigration" in space.bands:
            events["immigration"] = state.base["immigration"] * (self.model.of_one_person["immigration"] == 0)
        carried, measured = self._of_events(events), rows.measure(state)
        return np.clip(carried, np.maximum(measured, 0.0) / 2, 2 * np.maximum(measured, 0.0))

    def predicted(self, effects: Floats) -> Floats:
        """The rows as they would be observed in this state, with these effects of coverage."""
        return self.observed.rows.measure(self.state) + self.coverage @ effects.ravel()

    def changes(self, deviation: Deviation) -> dict[str, Floats]:
        """By source: in persons, but for moves in relative terms."""
        return {
            each: self.slope(each) * own + deviation.noise[each]
            for each, own in self.model.sums(deviation.effects).items()
        }

    def events(self, changes: Mapping[str, Floats]) -> dict[str, Floats]:
        """The events that follow at once from these changes, and the change in the first population."""
        found = {source: values for source, values in changes.items() if source not in MOVES}
        return found | self._flows(changes) if any(each in changes for each in MOVES) else found

    def _flows(self, values: Mapping[str, Floats]) -> dict[str, Floats]:
        """From relative changes at both ends to moves out and in. The map is its own transpose."""
        base = self.state.base
        out, into = (values.get(each, 0 * base[each]) for each in MOVES)
        found: dict[str, Floats] = {"moves_out": base["moves_out"] * out, "moves_in": base["moves_in"] * into}
        for year, ((routes, band), sent) in enumerate(zip(self.model.routes, self.sent, strict=True)):
            found["moves_out"][year] += sent * routes.reach(into[year], band)
            found["moves_in"][year] += routes.carry(sent * out[year], band)
        return found

    def _own_slope(self, source: str) -> Floats:
        return self.state.base[source].ravel() if source in MOVES else np.ones(1)

    def _of_events(self, events: Mapping[str, Floats]) -> Floats:
        start, end, found = self.followed(events)
        arrays, terms = found | {ON_START: start, ON_END: end}, self.observed.rows.terms
        return sum(
            (terms[name] @ own.ravel() for name, own in arrays.items() if name in terms),
            np.zeros(len(self.observed.rows)),
        )

    def apply(self, deviation: Deviation) -> Floats:
        terms, changes = self.observed.rows.terms, self.changes(deviation)
        rows = self._of_events(self.events(changes)) + self.coverage @ deviation.effects.ravel()
        for source in (each for each in changes if scaled_of(each) in terms):
            rows += terms[scaled_of(source)] @ (self._own_slope(source) * changes[source].ravel())
        return rows

    def pulled(self, multipliers: Floats) -> Deviation:
        """The prior's covariance, times the transpose of `apply`, times the rows' multipliers."""
        model, space, terms = self.model, self.model.space, self.observed.rows.terms
        pulls = self._pulls(multipliers)
        pulls |= self._flows(pulls) if any(each in model.sources for each in MOVES) else {}
        effects = self.coverage.T @ multipliers
        for source in model.sources:
            if scaled_of(source) in terms:
                pulls[source] += (
                    self._own_slope(source) * (terms[scaled_of(source)].T @ multipliers)
                ).reshape(space.shape(source))
            effects += model.prior.designs[source].T @ (self.slope(source) * pulls[source]).ravel()
        noise = {each: self.variances[each] * pulls[each] for each in model.sources}
        return Deviation(model.prior.covariance_times(effects.reshape(model.prior.shape)), noise)

    def slope(self, source: str) -> Floats:
        """Of a source's change on the sum of its effects."""
        if source in MOVES:
            return np.broadcast_to(self.model.movable, self.model.space.shape(source))
        return self.state.base[source]
