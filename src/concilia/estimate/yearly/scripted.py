"""A calibration script's terms in one year's problem."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from concilia.errors import InputError, Notes
from concilia.estimate.study import Study
from concilia.estimate.terms import Terms
from concilia.estimate.yearly.factor_classes import FactorPartition
from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.account import Year
from concilia.model.axes import Floats
from concilia.solver.problem import Attached

#: The attribute in which a quantity's cvxpy variable has its calendar year.
YEAR = "model_year"


def other_years_term(year: int, other: int) -> InputError:
    return InputError(
        _(
            "{year}: a term of the calibration script has a quantity from the model of {other}, and a term "
            "belongs to one year. Put a number in its place, such as one from an earlier `solve`.",
            year=year,
            other=other,
        )
    )


def refuse_other_years(terms: Terms, year: int) -> None:
    """Another year's quantity is no unknown of this one's problem, and would take any value that suits."""
    for item in (*terms.constraints, *terms.penalties):
        for variable in item.variables():
            if (other := getattr(variable, YEAR, year)) != year:
                raise other_years_term(year, other)


def attached_terms(
    study: Study,
    terms: Terms,
    year: Year,
    partition: FactorPartition,
    expected: Mapping[str, Floats],
    linear_form: tuple[sparse.csr_array, Floats],
    present: Floats,
    direction: int,
) -> Attached:
    """The terms on the variables, which are ``present`` in this year. The ``linear_form`` is their sums'."""
    rows, offset = linear_form[0].tolil(), linear_form[1].copy()
    values = np.zeros(len(terms.quantities))
    for n, quantity in enumerate(terms.quantities):
        if quantity.kind == "factor":
            row, constant = partition.mean_factor(quantity.name, quantity.selection, expected[quantity.name])
            rows[[n]], offset[n], values[n] = row, -row @ present, row @ present + constant
        elif quantity.kind == "indicator":
            values[n], slope = quantity.as_indicator(year, study.axes, study.schedules.sex_shares)
            rows[[n]], offset[n] = slope * rows[[n]], slope * offset[n]
        else:
            values[n] = quantity.measure(year)
        if quantity.kind == "population" and direction < 0:
            rows[[n]], offset[n] = 0.0, 0.0  # going back, the year's end is given
    return terms.attached(values, sparse.csr_array(rows), offset)


def warn_of_idle_penalties(terms: Terms, attached: Attached, notes: Notes) -> None:
    """Those whose quantities no variable moves. A constraint on them either holds or is a contradiction."""
    moved = abs(attached.matrix).sum(axis=1) > 0
    for penalty in terms.penalties:
        named = {variable.id for variable in penalty.variables()}
        rows = [n for n, each in enumerate(terms.quantities) if each.variable.id in named]
        if rows and not moved[rows].any():
            quantity = terms.quantities[rows[0]]
            notes.warn(
                _(
                    "A penalty of the calibration script changes nothing, as no factor moves its quantity "
                    "({quantity}). The problem has no such events, or their factor is fixed or zero; or the "
                    "method is backward, where the population at a year's end is given.",
                    quantity=term(quantity.name or quantity.kind),
                )
            )
