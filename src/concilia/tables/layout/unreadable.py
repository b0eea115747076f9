"""Saying which labels and figures cannot be read, and what to do about them."""

from __future__ import annotations

import numpy as np

from concilia.messages import _
from concilia.tables.cells import Labels, first_of_groups
from concilia.tables.context import Context
from concilia.tables.labels.names import listed
from concilia.tables.labels.numbers import EMPTY, MISSING, TEXT, Figures
from concilia.tables.sources.grid import Grid
from concilia.tables.table import KEYS


def unreadable_labels(
    written: dict[str, Labels], labels: dict[str, Labels], rows: np.ndarray, context: Context
) -> list[str]:
    examples = {
        "year": "2010, 1995-2000",
        "sex": "female, male, unknown, total",
        "age": "0, 1-4, 85+, unknown, total",
    }
    found: list[tuple[int, str]] = []
    for name, each in labels.items():
        if name in KEYS and "" in each.texts:
            bad = each.equals("")
            texts = written[name].take(bad)
            for text, row in zip(
                texts.texts, rows[bad][first_of_groups(texts.codes)[0]].tolist(), strict=True
            ):
                if not text and bad.mean() > 1 / 4 and len(np.unique(rows[bad])) > 2:
                    fault = _(
                        "{key} is empty, as in many rows. Write it in, or give it with `fill`.", key=name
                    )
                elif not text:
                    fault = _(
                        "{key} is empty. Give such rows a label with `fill`, or leave them out with "
                        "{advice}.",
                        key=name,
                        advice=context.advice(without={name: [""]}),
                    )
                else:
                    fault = _(
                        "{key} {label} cannot be read. With `rename`, read it as a label such as {examples}.",
                        key=name,
                        label=listed([text]),
                        examples=examples.get(name, "unknown, total"),
                    )
                    if bad.mean() <= 1 / 3:  # leaving out more would be no remedy
                        advice = context.advice(without={name: texts.texts})
                        fault = _(
                            "{fault} If it is no part of the table, give {advice}.",
                            fault=fault,
                            advice=advice,
                        )
                    else:
                        fault = _("{fault} Or leave such rows out, with `where` or `without`.", fault=fault)
                found.append((row, fault))
    return context.faults(sorted(found), len(found))


def unreadable_figures(
    grid: Grid, figures: Figures, sources: np.ndarray, numbers: np.ndarray, mark: str, context: Context
) -> list[str]:
    def fault(source: int) -> tuple[int, str]:
        row, column = divmod(source, grid.codes.shape[1])
        code = grid.codes[row, column]
        blanks = {"text": listed([grid.texts[code]]), "cell": grid.range_name(row, column, row, column)}
        if figures.kind[code] != TEXT:
            message = _(
                '{text} is not a number where "{mark}" marks decimals. Correct cell {cell}, or give '
                "`decimal`.",
                mark=mark,
                **blanks,
            )
        elif grid.texts[code].startswith("="):
            message = _(
                "{text} is not a number but a formula without a result. Open the workbook, let it calculate "
                "cell {cell}, and save it.",
                **blanks,
            )
        else:
            message = _(
                "{text} is not a number. Correct cell {cell}, or empty it if the figure is not known. "
                "If the row is no part of the table, leave it out with `without` or `range`.",
                **blanks,
            )
        return grid.row_number(row), message

    bad = sources[np.isnan(numbers)]
    bad = bad[~np.isin(figures.kind[grid.codes.reshape(-1)[bad]], (EMPTY, MISSING))]
    return context.faults(map(fault, bad.tolist()), len(bad))
