"""What registered deaths by age add, going backward: who was at risk, and who was in the open group."""

from __future__ import annotations

import numpy as np

from concilia.estimate.backward.sweeps import MOST_ROUNDS, FromEnd
from concilia.estimate.study import Study
from concilia.estimate.yearly.rate_floors import FlooredRates
from concilia.model.account import Year
from concilia.model.axes import AFTER, BEFORE, Flags, Floats, by_cohort, ratio
from concilia.model.rates import Rates


def cohorts_sharing_deaths(study: Study, index: int) -> Flags:
    """The cohorts whose deaths are registered exactly, region by region, by age at the event."""
    axes = study.axes
    shared = np.zeros(axes.cohorts, bool)
    for register in study.registers:
        selection = register.years.get(index) if register.event == "deaths" else None
        if (
            selection is not None
            and len(selection.index) == len(axes.regions)
            and not study.freedom["mortality"].fixed
        ):
            by_event = (selection.band[:, 0, 1:] != selection.band[:, 1, 1:]).any()
            shared |= by_event & np.append(register.sd == 0, False)[selection.cells(len(axes.regions))].all(
                axis=2
            )
    return shared


def deaths_at_last_closed_age(study: Study, index: int) -> tuple[Floats, Flags] | None:
    """Exact deaths at the last closed age by region and sex, and their columns, if mortality is fixed.

    Half of them are of the cohort that enters the open group, so they give its size (Bustos, 2.41). With a
    free factor they would give only that factor.
    """
    axes = study.axes
    columns = axes.age_at_event == axes.max_age - 1
    for register in study.registers if study.freedom["mortality"].fixed else ():
        if register.event == "deaths" and index in register.years:
            cells = register.years[index].cells(len(axes.regions))
            figure = cells[..., BEFORE, -2]
            alone = np.bincount(cells.ravel() + 1)[figure + 1] == 2
            if (alone & (figure >= 0) & (cells[..., AFTER, -3] == figure)).all() and not register.sd[
                figure
            ].any():
                return register.values[figure], columns
    return None


def split_by_deaths(side: FromEnd, rates: Rates, deaths: Floats, columns: Flags) -> FromEnd:
    """The open group split so that the schedule gives these deaths, as far as its size allows."""
    whole = side.end[..., -2:].sum(axis=-1)
    for _ in range(MOST_ROUNDS):
        step = side.step(FlooredRates(rates), {})
        missing = deaths - (step.events["deaths"] * columns).sum(axis=(2, 3))
        if side.settled(step, None) and np.abs(missing).max() < 1e-7:
            break
        survival = np.maximum(1 - by_cohort(rates.mortality)[..., -2], 0.05)
        entering = np.clip(
            side.end[..., -2] + ratio(missing * survival, rates.mortality[..., BEFORE, -2]), 0, whole
        )
        change = np.stack([entering, whole - entering], axis=-1) - side.end[..., -2:]
        side.end[..., -2:] += change
        held = side.held.copy()
        held[..., -2:] = np.maximum(held[..., -2:] + change / survival[..., None], 0.0)
        side = FromEnd(side.end, held)
    return FromEnd(side.end, side.held)


def prior_share(study: Study, years: list[Year]) -> Floats:
    """For each starting cell, the part of it that the data do not determine.

    The census gives only the sum of the cohorts that have entered the open group, so those rest on the prior.
    Deaths registered by age up to the open group give back those who died before entering it.
    """
    axes = study.axes
    share = np.zeros(axes.populations)
    for index in reversed(range(axes.years)):
        year = years[index]
        by_age = np.zeros(axes.cohorts, bool)
        for register in study.registers:
            if register.event == "deaths" and register.span == 1 and index in register.years:
                figure = register.years[index].cells(len(axes.regions))
                single = np.array([label.isdigit() for label in register.age_labels] + [False])
                exact = np.append(single[register.age] & (register.sd == 0), False)
                by_age |= exact[figure].all(axis=2)
        died = ratio(by_cohort(year.events["deaths"]), year.start) * by_age
        open_group = (
            np.ones(share.shape[:2]) if deaths_at_last_closed_age(study, index) is None else share[..., -1]
        )
        later = np.concatenate([share[..., :-1], np.stack([open_group] * 2, axis=-1)], axis=-1)
        share = (later * np.clip(1 - died, 1e-6, 1.0))[..., 1:]
    return share
