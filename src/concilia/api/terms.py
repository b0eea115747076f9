"""What a calibration script sees of one year."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy import sparse

from concilia.api.script_names import NamedPlaces, Names, chosen, known
from concilia.errors import InputError
from concilia.estimate.observed import TERMS_OF
from concilia.estimate.study import Study
from concilia.estimate.terms import Kind, Quantity, Terms
from concilia.estimate.yearly.scripted import YEAR, other_years_term
from concilia.messages import _
from concilia.messages.terms import term
from concilia.model.axes import Flags
from concilia.model.indicator_slopes import OF_RATES, OF_SURVIVAL
from concilia.model.rates import COMPONENTS
from concilia.tables.labels.ages import parse_age

if TYPE_CHECKING:
    import cvxpy

Ages: TypeAlias = int | str | Iterable[int | str] | None


class YearModel:
    """One year's problem, as cvxpy expressions. ``year`` is its calendar year.

    Each method gives one scalar, over the chosen cells or over all. Choose with a name or a list of names;
    an age is a number, a group such as ``"15-49"`` or ``"65+"``, or a list or range of them. The chosen
    cells get a factor of their own, as they would under a registered total. A ``region`` is a place of any
    level; ``level`` says which, where two have the name.

    Examples
    --------
    >>> def terms(model):
    ...     yield model.factor("mortality", sex="male") <= 1.1
    ...     yield ((model.population(region="Colima") - 600_000) / 5_000) ** 2
    """

    def __init__(self, study: Study, index: int, backward: bool, places: NamedPlaces | None = None) -> None:
        self.year = study.axes.first_year + index
        self.regions = study.axes.regions
        self._study, self._backward = study, backward
        self._places = places or NamedPlaces(study, listed_levels=True)
        self._quantities: dict[tuple[object, ...], Quantity] = {}

    def population(
        self, *, region: Names = None, level: str | None = None, sex: Names = None, age: Ages = None
    ) -> cvxpy.Expression:
        """The people at the end of the year."""
        return self._expression("population", "", self._places.regions(region, level), None, sex, age)

    def events(
        self,
        event: str,
        *,
        region: Names = None,
        destination: Names = None,
        level: str | None = None,
        sex: Names = None,
        age: Ages = None,
    ) -> cvxpy.Expression:
        """Births, deaths or migrants as in a register, by age at the event.

        For ``moves``, ``region`` is the origin.
        """
        known("event", event, [each for each in TERMS_OF if each != "other"])
        if destination is not None and event != "moves":
            raise InputError(
                _('Only the event "moves" has a destination, and this is "{event}".', event=event)
            )
        to = None if destination is None else self._places.regions(destination, level)
        return self._expression("events", event, self._places.regions(region, level), to, sex, age)

    def factor(
        self,
        component: str,
        *,
        region: Names = None,
        level: str | None = None,
        sex: Names = None,
        age: Ages = None,
    ) -> cvxpy.Expression:
        """A component's factor: its mean over the cells, weighted by their expected events."""
        name = known("component", component, COMPONENTS)
        return self._expression("factor", name, self._places.regions(region, level), None, sex, age)

    def indicator(
        self, name: str, *, region: Names = None, level: str | None = None, sex: Names = None
    ) -> cvxpy.Expression:
        """One of the indicators that evidence can have, linear about the last pass."""
        if name in ("coverage", "completeness"):
            raise InputError(
                _(
                    "A {indicator} is a count over the account's own. Write a calibration script's term on "
                    "`population` or `events`, or give it as [[evidence]].",
                    indicator=term(name),
                )
            )
        if known("indicator", name, (*OF_RATES, "population")) == "population":
            return self.population(region=region, level=level, sex=sex)
        axes = self._study.axes
        if name == "total_fertility" and (axes.sexes[0] != "female" or not chosen("sex", sex, axes.sexes)[0]):
            raise InputError(
                _("The calibration script asks for total_fertility, which is of women, and chose none.")
            )
        ages = range(min(OF_SURVIVAL[name], axes.max_age)) if OF_SURVIVAL.get(name) else None
        return self._expression(
            "indicator",
            name,
            self._places.regions(region, level),
            None,
            sex if name in OF_SURVIVAL else None,
            ages,
        )

    def _expression(
        self, kind: Kind, name: str, units: Flags, destinations: Flags | None, sex: Names, age: Ages
    ) -> cvxpy.Expression:
        import cvxpy as cp

        axes, to = self._study.axes, self._study.schedules.destinations
        if self._backward and name in ("births", "fertility", "total_fertility"):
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
        if to is not None and destinations is not None:
            units = (
                np.append(units, False)[to.pairs.origin]
                & np.append(destinations, False)[to.pairs.destination]
            )
        ages = _ages(age, axes.max_age)[axes.age_at_end if kind == "population" else axes.age_at_event]
        columns = chosen("sex", sex, axes.sexes)[:, None, None] & ages
        if not columns.any() or not units.any():
            raise InputError(
                _(
                    "The calibration script chose no cells of {quantity}. Check its lists and pairs.",
                    quantity=term(name or kind),
                )
            )
        key = (kind, name, destinations is None, units.tobytes(), columns.tobytes())
        if key not in self._quantities:
            variable = cp.Variable()
            setattr(variable, YEAR, self.year)
            self._quantities[key] = Quantity(kind, name, units, columns, destinations is not None, variable)
        return self._quantities[key].variable


TermsCallback: TypeAlias = Callable[[YearModel], Any]


def terms_by_year(
    study: Study, callback: TermsCallback, *, backward: bool, listed_levels: bool = True
) -> Callable[[int], Terms | None]:
    """The callback is called once for each year."""
    import cvxpy as cp

    places = NamedPlaces(study, listed_levels=listed_levels)
    in_terms: set[int] = set()  # the variables of every year's quantities so far

    @cache
    def terms(index: int) -> Terms | None:
        model = YearModel(study, index, backward, places)
        given = callback(model)
        listed = [given] if isinstance(given, cp.Expression | cp.Constraint) else given or ()
        items = [_checked(item, model.year) for item in listed]
        used = {variable.id: variable for item in items for variable in item.variables()}
        quantities = [each for each in model._quantities.values() if each.variable.id in used]
        in_terms.update(each.variable.id for each in quantities)
        for number, variable in used.items():
            # Only the joint method can tie years together, by quantities that are in their own years' terms.
            if hasattr(variable, YEAR) and not (quantities and number in in_terms):
                raise other_years_term(model.year, getattr(variable, YEAR))
        constraints = [item for item in items if isinstance(item, cp.Constraint)]
        penalties = [item for item in items if isinstance(item, cp.Expression)]
        return Terms(quantities, constraints, penalties) if quantities else None

    return terms


def _checked(item: Any, year: int) -> Any:
    """A term, with the values that its parameters have now: the script may set others before it is solved."""
    import cvxpy as cp

    if not isinstance(item, cp.Expression | cp.Constraint):
        raise InputError(
            _(
                "{year}: the calibration script gave {item}. Give cvxpy constraints or penalties.",
                year=year,
                item=repr(item),
            )
        )
    values = [each.value for each in (*item.parameters(), *item.constants())]
    if any(each is None or np.isnan(each.data if sparse.issparse(each) else each).any() for each in values):
        raise InputError(
            _(
                "{year}: a term of the calibration script has a NaN, or a parameter without a value. Give "
                "the number, or leave that term out.",
                year=year,
            )
        )
    if any(each.attributes["integer"] or each.attributes["boolean"] for each in item.variables()):
        raise InputError(
            _(
                "{year}: a term of the calibration script has an integer or boolean variable, which is not "
                "convex. Solve a variant for each of its values; for whole persons, use `whole`.",
                year=year,
            )
        )
    if not (item.is_dcp() if isinstance(item, cp.Constraint) else item.is_scalar() and item.is_convex()):
        raise InputError(
            _(
                "{year}: a term of the calibration script is not convex, or a penalty is not one "
                "number. Write a ratio a / b <= c as a <= c * b, and sum a vector of penalties.",
                year=year,
            )
        )
    constants = {id(each): cp.Constant(each.value) for each in item.parameters()}
    return item.tree_copy(constants) if constants else item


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
