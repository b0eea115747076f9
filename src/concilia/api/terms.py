"""What a calibration script sees of one year."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np

from concilia.errors import InputError
from concilia.estimate.observed import TERMS_OF
from concilia.estimate.study import Study
from concilia.estimate.terms import Quantity, Terms
from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.axes import Flags
from concilia.model.rates import COMPONENTS
from concilia.tables.labels.ages import parse_age
from concilia.tables.labels.names import fold, listed, nearest

if TYPE_CHECKING:
    import cvxpy

Names: TypeAlias = str | Iterable[str] | None
Ages: TypeAlias = int | str | Iterable[int | str] | None


class YearModel:
    """One year's problem, as cvxpy expressions. ``year`` is its calendar year.

    Each method gives one scalar, over the chosen cells or over all. Choose with a name or a list of names;
    an age is a number, a group such as ``"15-49"`` or ``"65+"``, or a list or range of them. The chosen
    cells get a factor of their own, as they would under a registered total.

    Examples
    --------
    >>> def terms(model):
    ...     yield model.factor("mortality", sex="male") <= 1.1
    ...     yield ((model.population(region="Colima") - 600_000) / 5_000) ** 2
    """

    def __init__(self, study: Study, index: int, backward: bool) -> None:
        self.year = study.axes.first_year + index
        self.regions = study.axes.regions
        self._study, self._backward = study, backward
        self._quantities: dict[tuple[object, ...], Quantity] = {}

    def population(self, *, region: Names = None, sex: Names = None, age: Ages = None) -> cvxpy.Expression:
        """The people at the end of the year."""
        return self._expression("population", "", region, None, sex, age)

    def events(
        self,
        event: str,
        *,
        region: Names = None,
        destination: Names = None,
        sex: Names = None,
        age: Ages = None,
    ) -> cvxpy.Expression:
        """Any event that can be registered, by age at the event. For ``moves``, ``region`` is the origin."""
        _known("event", event, TERMS_OF)
        if destination is not None and event != "moves":
            raise InputError(
                _('Only the event "moves" has a destination, and this is "{event}".', event=event)
            )
        return self._expression("events", event, region, destination, sex, age)

    def factor(
        self, component: str, *, region: Names = None, sex: Names = None, age: Ages = None
    ) -> cvxpy.Expression:
        """A component's factor: its mean over the cells, weighted by their expected events."""
        return self._expression("factor", _known("component", component, COMPONENTS), region, None, sex, age)

    def _expression(
        self,
        kind: Literal["events", "population", "factor"],
        name: str,
        region: Names,
        destination: Names,
        sex: Names,
        age: Ages,
    ) -> cvxpy.Expression:
        import cvxpy as cp

        axes, to = self._study.axes, self._study.schedules.destinations
        if self._backward and name in ("births", "fertility"):
            raise InputError(
                _(
                    "Going backward, births follow from the children found, so a calibration script cannot "
                    "name them."
                )
            )
        if to is None and (name.startswith("moves") or name == "net_internal"):
            raise InputError(
                _('The calibration script asks for "{name}", but the problem has no moves.', name=name)
            )
        units = _chosen("region", region, axes.regions)
        if to is not None and destination is not None:
            units = (
                units[to.pairs.origin] & _chosen("region", destination, axes.regions)[to.pairs.destination]
            )
        ages = _ages(age, axes.max_age)[axes.age_at_end if kind == "population" else axes.age_at_event]
        columns = _chosen("sex", sex, axes.sexes)[:, None, None] & ages
        if not columns.any() or not units.any():
            raise InputError(
                _(
                    "The calibration script chose no cells of {quantity}. Check its lists and pairs.",
                    quantity=term(name or kind),
                )
            )
        key = (kind, name, destination is None, units.tobytes(), columns.tobytes())
        if key not in self._quantities:
            self._quantities[key] = Quantity(
                kind, name, units, columns, destination is not None, cp.Variable()
            )
        return self._quantities[key].variable


TermsCallback: TypeAlias = Callable[[YearModel], Any]


def terms_by_year(study: Study, callback: TermsCallback, *, backward: bool) -> Callable[[int], Terms | None]:
    """The callback is called once for each year."""
    import cvxpy as cp

    @cache
    def terms(index: int) -> Terms | None:
        model = YearModel(study, index, backward)
        given = callback(model)
        items = [given] if isinstance(given, cp.Expression | cp.Constraint) else list(given or ())
        for item in items:
            if not isinstance(item, cp.Expression | cp.Constraint):
                raise InputError(
                    _(
                        "{year}: the calibration script gave {item}. Give cvxpy constraints or penalties.",
                        year=model.year,
                        item=repr(item),
                    )
                )
            if not (
                item.is_dcp() if isinstance(item, cp.Constraint) else item.is_scalar() and item.is_convex()
            ):
                raise InputError(
                    _(
                        "{year}: a term of the calibration script is not convex, or a penalty is not one "
                        "number. Write a ratio a / b <= c as a <= c * b, and sum a vector of penalties.",
                        year=model.year,
                    )
                )
        used = {variable.id for item in items for variable in item.variables()}
        quantities = [each for each in model._quantities.values() if each.variable.id in used]
        constraints = [item for item in items if isinstance(item, cp.Constraint)]
        penalties = [item for item in items if isinstance(item, cp.Expression)]
        return Terms(quantities, constraints, penalties) if quantities else None

    return terms


def _known(what: str, name: str, names: Iterable[str]) -> str:
    if name not in (names := list(names)):
        hint = (
            _('Did you mean "{close}"?', close=close)
            if (close := nearest(str(name), names))
            else _("Choose from {names}.", names=listed(names))
        )
        raise InputError(
            _(
                'The calibration script asks for the {what} "{name}", which is not known. {hint}',
                what=term(what),
                name=name,
                hint=hint,
            )
        )
    return name


def _chosen(what: str, given: Names, names: tuple[str, ...]) -> Flags:
    chosen = np.full(len(names), given is None)
    codes = {} if given is None else {fold(name): code for code, name in enumerate(names)}
    for name in [given] if isinstance(given, str) else () if given is None else given:
        chosen[codes[fold(name)] if fold(name) in codes else names.index(_known(what, name, names))] = True
    return chosen


def _ages(given: Ages, max_age: int) -> Flags:
    chosen = np.full(max_age + 1, given is None)
    for label in (
        ()
        if given is None
        else given
        if isinstance(given, Iterable) and not isinstance(given, str)
        else [given]
    ):
        age = parse_age(str(label))
        if age is None or age[0] > max_age:
            raise InputError(
                _(
                    'The calibration script asks for the age "{label}". Give 30, "15-49" or "65+", up to '
                    "{max_age}.",
                    label=label,
                    max_age=max_age,
                )
            )
        chosen[age[0] : None if age[1] is None else age[1] + 1] = True
    return chosen
