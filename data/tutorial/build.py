"""Write the tutorial's workbooks, for an invented island. README.md gives the rules."""

from datetime import datetime
from itertools import pairwise
from pathlib import Path

import numpy as np
import xlsxwriter

REGIONS = ["Distrito Capital", "Costa", "Sierra"]
YEARS = list(range(2015, 2020))
AGES = np.arange(101)
GROUPS = np.arange(0, 90, 5)

# Men come first, as in the workbooks. Regions differ from the nation's rates by a level.
MORTALITY = np.outer([1.25, 0.8], 0.015 * np.exp(-2.5 * AGES) + 6e-4 + 3.5e-5 * np.exp(0.094 * AGES))
FERTILITY = 0.195 * np.exp(-0.5 * ((AGES - 27) / 6.5) ** 2) * ((AGES >= 15) & (AGES < 50))
BORN = np.array([0.512, 0.488])
MORTALITY_LEVEL = np.array([0.85, 1.0, 1.2])
FERTILITY_LEVEL = np.array([0.8, 1.0, 1.25])
NET_MIGRATION = np.array([0.006, 0.001, -0.012])


def history():
    """The first and last populations, ``[region, sex, age]``, and each year's events."""
    random = np.random.default_rng(0)
    shape = BORN[:, None] * np.exp(-np.cumsum(MORTALITY, axis=1) - 0.012 * AGES)
    first = people = np.multiply.outer([620_000, 410_000, 270_000], shape / shape.sum())
    mobile = 0.25 + np.exp(-0.5 * ((AGES - 24) / 8) ** 2)
    events = {"births": [], "deaths": [], "net": []}
    for index in range(len(YEARS)):
        level = FERTILITY_LEVEL * 0.98**index * random.normal(1, 0.01, 3)
        births = np.outer(level * (people[:, 1] @ FERTILITY), BORN)
        cohorts = np.concatenate([births[..., None], people], axis=-1)
        rates = np.column_stack([0.85 * MORTALITY[:, 0], (MORTALITY + MORTALITY[:, [*AGES[1:], -1]]) / 2])
        rates[:, 1] = MORTALITY[:, 1] + 0.15 * MORTALITY[:, 0]  # most infant deaths fall in the year of birth
        deaths = -cohorts * np.expm1(-np.multiply.outer(MORTALITY_LEVEL * random.normal(1, 0.015, 3), rates))
        left = cohorts - deaths
        left = np.concatenate([left[..., :-2], left[..., -2:].sum(axis=-1, keepdims=True)], axis=-1)
        net = NET_MIGRATION[:, None, None] * left * mobile / np.average(mobile, weights=shape[0])
        people = left + net
        for name, values in (("births", births), ("deaths", deaths.sum(axis=-1)), ("net", net.sum(axis=-1))):
            events[name].append(values.round())
    return first, people, {name: np.stack(values, axis=-1) for name, values in events.items()}


def age_labels(firsts):
    closed = [
        f"{first} a {following - 1} años" if following > first + 1 else "Menos de 1 año"
        for first, following in pairwise(firsts)
    ]
    return [*closed, f"{firsts[-1]} años y más"]


def census(people, year):
    grouped = np.add.reduceat(people, GROUPS, axis=-1).round()
    rows = [["Región", "Edad", "Total", "Hombres", "Mujeres"]]
    for name, cells in zip(["Total", *REGIONS], [grouped.sum(axis=0), *grouped], strict=True):
        rows.append([name, "Total", cells.sum(), *cells.sum(axis=1)])
        rows += [["", age, each.sum(), *each] for age, each in zip(age_labels(GROUPS), cells.T, strict=True)]
    return f"Población por región y edad según sexo, 1 de enero de {year}", rows


def by_year(title, header, names, cells):
    rows = [[name, *each] for name, each in zip(names, cells, strict=True)]
    return title, [[header, *YEARS], ["Total", *cells.sum(axis=0)], *rows]


def schedules(people):
    firsts = [0, 1, *range(5, 105, 5)]
    nation = people.sum(axis=0)
    rates = np.add.reduceat(nation * MORTALITY, firsts, axis=1) / np.add.reduceat(nation, firsts, axis=1)
    dying = [[age, *(1000 * each).round(2)] for age, each in zip(age_labels(firsts), rates.T, strict=True)]
    bearing = [
        [f"{age} a {age + 4} años", round(1000 * FERTILITY[age : age + 5].mean(), 1)] for age in GROUPS[3:10]
    ]
    return {
        "Mortalidad": ("Tasas de mortalidad, por mil", [["Edad", "Hombres", "Mujeres"], *dying]),
        "Fecundidad": ("Tasas de fecundidad, por mil mujeres", [["Edad de la madre", "Tasa"], *bearing]),
    }


def write(name, sheets):
    with xlsxwriter.Workbook(Path(__file__).with_name(name)) as book:
        book.set_properties({"created": datetime(2020, 1, 1)})
        bold = book.add_format({"bold": True})
        for sheet_name, (title, rows) in sheets.items():
            sheet = book.add_worksheet(sheet_name)
            sheet.set_column(0, 1, 18)
            sheet.write(0, 0, f"Isla Verde. {title}", bold)
            for number, row in enumerate(rows):
                sheet.write_row(2 + number, 0, row, None if number else bold)
            sheet.write(len(rows) + 3, 0, "Fuente: datos sintéticos.")


if __name__ == "__main__":
    first, last, events = history()
    last[..., :5] *= 0.94
    births, deaths, net = (events[name].sum(axis=1) for name in ("births", "deaths", "net"))
    deaths[2, 2] -= 150
    by_sex = events["deaths"].sum(axis=0)
    write("tasas.xlsx", schedules(first))
    for name, table in {
        "censo_2015": census(first, 2015),
        "censo_2020": census(last, 2020),
        "nacimientos": by_year("Nacimientos por región", "Región", ["Capital", *REGIONS[1:]], births),
        "defunciones": by_year("Defunciones por región", "Región", REGIONS, deaths),
        "defunciones_sexo": by_year("Defunciones por sexo", "Sexo", ["Hombres", "Mujeres"], by_sex),
        "migracion": by_year("Saldo migratorio por región", "Región", REGIONS, net),
    }.items():
        write(f"{name}.xlsx", {"Cuadro": table})
