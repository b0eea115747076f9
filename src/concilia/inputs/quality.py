"""How good each census looks, and whether registered totals are of a plausible size."""

from __future__ import annotations

import numpy as np

from concilia.errors import Notes
from concilia.estimate.study import Census, Register
from concilia.inputs.coding import Coded
from concilia.methods.heaping import myers, whipple

_WHIPPLE_ROUGH = 1.25  # from here the United Nations call ages "rough"
_SEX_RATIO = (0.8, 1.25)
_CRUDE_RATES = {"births": (0.002, 0.07), "deaths": (0.0005, 0.1)}


def census_quality(raw: Coded, census: Census, notes: Notes) -> dict[str, object]:
    """``raw`` is the census before its unknowns were spread. An index that its ages cannot give is NaN."""
    frame, total = raw.frame, float(census.values.sum())
    row: dict[str, object] = {"census": census.name, "date": census.date, "count": total}
    unknown = frame["value"][frame["age"] < 0].sum() if "age" in frame else np.nan
    row["unknown_age"] = unknown / total if total else np.nan
    single = np.zeros(0)
    if "age" in frame:
        by_age = frame[(frame["age"] >= 0) & (frame["age"] == frame["last"])].groupby("age")["value"].sum()
        single = by_age[by_age.index == np.arange(len(by_age))].to_numpy()
    with np.errstate(all="ignore"):
        row["whipple"] = float(whipple(np.append(single, 0.0))) if len(single) > 62 else np.nan
        row["myers"] = float(myers(np.append(single, 0.0))) if len(single) > 89 else np.nan
        by_sex = np.bincount(census.sex + 1, census.values, 3)[1:]
        row["sex_ratio"] = by_sex[1] / by_sex[0] if by_sex[1] else np.nan
        young = None if census.population is None else census.population[..., :5].sum(axis=(0, 2))
        row["sex_ratio_under_5"] = young[1] / young[0] if young is not None and len(young) == 2 else np.nan
    if (index := np.float64(row["whipple"])) >= _WHIPPLE_ROUGH:  # type: ignore[arg-type]
        notes.warn(
            f"{census.name}: ages are heaped on 0 and 5 (Whipple's index {index:.2f}).",
            f"{census.name}: las edades se concentran en 0 y 5 (índice de Whipple {index:.2f}).",
        )
    males = np.float64(row["sex_ratio"])  # type: ignore[arg-type]
    if total > 1000 and (males < _SEX_RATIO[0] or males > _SEX_RATIO[1]):
        notes.warn(
            f"{census.name} has {males:.2f} males per female. Check its sexes.",
            f"{census.name} tiene {males:.2f} hombres por mujer. Revise sus sexos.",
        )
    return row


def warn_of_levels(register: Register, population: float, notes: Notes) -> None:
    """A whole year's births or deaths, against the starting census."""
    whole = [year for year, selection in register.years.items() if (selection.index >= 0).all()]
    if register.event not in _CRUDE_RATES or not whole or population < 1000:
        return
    years, yearly = np.unique(register.year, return_inverse=True)
    crude = np.bincount(yearly, register.values) / register.span / population
    low, high = _CRUDE_RATES[register.event]
    if len(whole) == len(register.years) and (odd := (crude < low) | (crude > high)).any():
        year, rate = years[odd][0], 1000 * crude[odd][0]
        notes.warn(
            f"{register.name} has an implausible {rate:,.3g} {register.event} per thousand people in {year}. Check it, `scale` and `span`.",
            f"{register.name} tiene una tasa inverosímil de {rate:,.3g} por mil en {year}. Revísela, y también `scale` y `span`.",
        )
