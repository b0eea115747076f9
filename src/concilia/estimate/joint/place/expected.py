"""The events that the schedules expect of a place's people: a rate on each cohort, and a count besides."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from concilia.estimate.joint.place.vector import BIRTHS, ENDS, FIRST, AccountVector
from concilia.model.axes import Floats, Ints


@dataclass(frozen=True, eq=False)
class Expected:
    """Arrays may have a first axis of places. ``rates`` and ``counts`` are ``[year, band]``, by event.

    Births have their rate in ``fertility[year, cohort]``, and fall in bands by ``birth_shares``. ``first``
    and ``ends`` are the people that the schedules alone would give.
    """

    rates: Mapping[str, Floats]
    counts: Mapping[str, Floats]
    fertility: Floats
    birth_shares: Floats
    first: Floats
    ends: Floats

    def of(self, places: Ints | int) -> Expected:
        rates, counts = (
            {event: values[places] for event, values in each.items()} for each in (self.rates, self.counts)
        )
        others = (self.fertility, self.birth_shares, self.first, self.ends)
        return Expected(rates, counts, *(each[places] for each in others))

    def events(self, vector: AccountVector, starts: Floats) -> dict[str, Floats]:
        """Of these cohorts at each year's start."""
        exposed = vector.on_bands(starts)
        events = {event: rate * exposed + self.counts[event] for event, rate in self.rates.items()}
        born = (self.fertility * starts[..., 0, :]).sum(axis=-1, keepdims=True)
        return events | {BIRTHS: self.birth_shares * born + self.counts[BIRTHS]}

    def streams(self, vector: AccountVector, starts: Floats) -> Floats:
        """The same events as a vector, with no people in it."""
        return in_streams(vector, self.events(vector, starts))

    def projection(self, vector: AccountVector) -> Floats:
        people = vector.packed({FIRST: self.first, ENDS: self.ends}, self.first.shape[:-2])
        vector.view(people, BIRTHS)[...] = self.events(vector, vector.starts(people))[BIRTHS]
        x = self.streams(vector, vector.starts(people))
        vector.view(x, FIRST)[...], vector.view(x, ENDS)[...] = self.first, self.ends
        return x


def in_streams(vector: AccountVector, events: Mapping[str, Floats], *, gross: bool = False) -> Floats:
    """With ``gross``, a net stream has the sum of its events."""
    x = np.zeros((*next(iter(events.values())).shape[:-2], vector.size))
    for stream in vector.streams:
        for event, sign in stream.events.items():
            if event in events:
                vector.view(x, stream.name)[...] += np.abs(events[event]) if gross else sign * events[event]
    return x


def gross_events(vector: AccountVector, x: Floats, expected: Mapping[str, Floats]) -> dict[str, Floats]:
    """Every event of an account. A net is split so that its two events keep their expected product.

    That is the split nearest to the expected events, in Kullback and Leibler's sense.
    """
    events = {}
    for stream in vector.streams:
        values = vector.view(x, stream.name)
        if len(stream.events) == 1:
            events[stream.name] = values
            continue
        gain, loss = stream.events
        product = np.maximum(expected[gain], 0.0) * np.maximum(expected[loss], 0.0)
        both_ways = np.sqrt(product + values**2 / 4) - np.abs(values) / 2
        events[gain] = np.maximum(both_ways, 0.0) + np.maximum(values, 0.0)
        events[loss] = np.maximum(both_ways, 0.0) + np.maximum(-values, 0.0)
    return events
