"""How good each census looks, and whether registered totals are of a plausible size."""

from __future__ import annotations

import numpy as np

from concilia.errors import Notes
from concilia.estimate.observed import Census, Register, Selection
from concilia.inputs.coded.table import Coded
from concilia.messages import _
from concilia.messages.terms import term
from concilia.methods.heaping import myers, whipple
from concilia.model.axes import Floats

_WHIPPLE_ROUGH = 1.25  # from here the United Nations call ages "rough"
_SEX_RATIO = (0.8, 1.25)
_CRUDE_RATES = {"births": (0.002, 0.07), "deaths": (0.0005, 0.1)}


def census_quality(raw: Coded, census: Census, notes: Notes) -> dict[str, object]:
    """``raw`` is the census before its unknowns were spread. An index that its ages cannot give is NaN."""
    frame, total = raw.frame, float(census.values.sum())
    single = _single_ages(raw)
    indices = {
        "unknown_age": _share(frame["value"][frame["age"] < 0].sum(), frame["value"].sum())
        if "age" in frame
        else np.nan,
        "whipple": float(whipple(single)),
        "myers": float(myers(single)),
        "sex_ratio": _sex_ratio(census),
        "sex_ratio_under_5": np.nan,
    }
    if census.population is not None and len(raw.axes.sexes) == 2 and raw.axes.max_age >= 5:
        girls, boys = census.population[..., :5].sum(axis=(0, 2))
        indices["sex_ratio_under_5"] = _share(boys, girls)
    if (index := indices["whipple"]) >= _WHIPPLE_ROUGH:
        notes.warn(
            _(
                "{name}: ages are heaped on 0 and 5 (Whipple's index {index:.2f}).",
                name=census.name,
                index=index,
            )
        )
    males = indices["sex_ratio"]
    if total > 1000 and (males < _SEX_RATIO[0] or males > _SEX_RATIO[1]):
        notes.warn(
            _("{name} has {males:.2f} males per female. Check its sexes.", name=census.name, males=males)
        )
    return {"census": str(census.name), "date": census.date, "count": total, **indices}


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else np.nan


def _sex_ratio(census: Census) -> float:
    males = census.values[census.sex == 1]
    return _share(males.sum(), census.values[census.sex == 0].sum()) if len(males) else np.nan


def _single_ages(raw: Coded) -> Floats:
    """The counts at the single ages that run from 0 in every series, and a last, open group."""
    if "age" not in raw.frame:
        return np.zeros(1)
    frame = raw.frame[raw.frame["age"] >= 0]
    wide = frame["age"][frame["age"] != frame["last"]].min()
    return np.bincount(np.minimum(frame["age"], wide), frame["value"].fillna(0)).astype(float)


def warn_of_levels(register: Register, population: float, notes: Notes) -> None:
    """A year's births or deaths against the starting census. Only a whole year's can be too few."""
    if register.event not in _CRUDE_RATES or population < 1000:
        return
    years, yearly = np.unique(register.year, return_inverse=True)
    crude = np.bincount(yearly, register.values) / register.span / population
    low, high = _CRUDE_RATES[register.event]
    whole = [
        _is_whole(register.years[year], register.event) for year in sorted(register.years)[:: register.span]
    ]
    if (odd := ((crude < low) & whole) | (crude > high)).any():
        year, rate = years[odd][0], 1000 * crude[odd][0]
        notes.warn(
            _(
                "{name} has an implausible {rate:,.3g} {event} per thousand people in {year}. Check it, "
                "`scale` and `span`.",
                name=register.name,
                rate=rate,
                event=term(register.event),
                year=year,
            )
        )


def _is_whole(selection: Selection, event: str) -> bool:
    """Births need only be registered at the mothers' most usual ages."""
    band = (
        selection.band[..., 20:40] if event == "births" and selection.band.shape[-1] > 40 else selection.band
    )
    return bool((selection.index[:, np.unique(band)] >= 0).all())
