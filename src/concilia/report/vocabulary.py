"""What the report calls the labels of a result. One that it does not know is shown as it is."""

from __future__ import annotations

from dataclasses import dataclass

from concilia.messages import _, pgettext


class _Names(dict[str, str]):
    def __missing__(self, label: str) -> str:
        return label


SEXES = _Names(
    female=pgettext("legend", "Females"),
    male=pgettext("legend", "Males"),
    all=pgettext("legend", "Both sexes"),
)

EVENTS = _Names(
    births=pgettext("event", "births"),
    deaths=pgettext("event", "deaths"),
    immigration=pgettext("event", "immigration"),
    emigration=pgettext("event", "emigration"),
    net_international=pgettext("event", "net international migration"),
    moves_in=pgettext("event", "internal in-migration"),
    moves_out=pgettext("event", "internal out-migration"),
    moves=pgettext("event", "moves between regions"),
    net_internal=pgettext("event", "net internal migration"),
    net_migration=pgettext("event", "net migration"),
    other=pgettext("event", "other changes"),
    closure=pgettext("event", "error of closure"),
)

COMPONENTS = _Names(
    EVENTS,
    mortality=pgettext("component", "mortality"),
    fertility=pgettext("component", "fertility"),
    moves=pgettext("component", "internal migration"),
)

#: What a component's factor acts on.
ACTED_ON = _Names(
    mortality=EVENTS["deaths"],
    fertility=EVENTS["births"],
    immigration=pgettext("event", "immigrants"),
    emigration=pgettext("event", "emigrants"),
    moves_out=pgettext("event", "departures"),
    moves_in=pgettext("event", "arrivals"),
)

ROLES = _Names(
    taken=pgettext("role", "taken as given"),
    exact=pgettext("role", "exact"),
    fitted=pgettext("role", "fitted"),
    compared=pgettext("role", "only compared"),
)

#: The user names the others.
LEVELS = _Names(region=pgettext("level", "region"))

PRIOR_PARTS = _Names(
    mortality_level=pgettext("part of the prior", "the level of mortality"),
    mortality_pattern=pgettext("part of the prior", "the pattern of mortality by age"),
    fertility_level=pgettext("part of the prior", "the level of fertility"),
    fertility_pattern=pgettext("part of the prior", "the pattern of fertility by age"),
    cohort_steps=pgettext("part of the prior", "the steps from one cohort to the next"),
    cohort_sizes=pgettext("part of the prior", "the sizes of single cohorts"),
    migration_level=pgettext("part of the prior", "the level of migration"),
    lasting_pattern=pgettext("part of the prior", "the lasting pattern by age"),
    lasting_single_ages=pgettext("part of the prior", "the lasting pattern by single age"),
    passing_pattern=pgettext("part of the prior", "the passing pattern by age"),
    mortality_figures=pgettext("part of the prior", "each year's deaths by sex or age"),
    migration_figures=pgettext("part of the prior", "each year's migrants by sex or age"),
    cohort_shocks=pgettext("part of the prior", "the shocks to cohorts"),
    first_population=pgettext("part of the prior", "the first population"),
    unrecorded_migration=pgettext("part of the prior", "the migration that went unrecorded"),
)


@dataclass(frozen=True)
class Measure:
    """An indicator is shown multiplied by ``scale``, to so many ``digits``."""

    name: str
    scale: float = 1
    digits: int = 1


MEASURES = {
    "total_fertility": Measure(_("Total fertility (children per woman)"), digits=2),
    "life_expectancy": Measure(_("Life expectancy at birth (years)")),
    "life_expectancy_female": Measure(_("Life expectancy at birth, females (years)")),
    "life_expectancy_male": Measure(_("Life expectancy at birth, males (years)")),
    "infant_mortality": Measure(_("Infant mortality (per 1,000 births)"), 1000),
    "under_five_mortality": Measure(_("Under-five mortality (per 1,000 births)"), 1000),
    "crude_birth_rate": Measure(_("Crude birth rate (per 1,000)"), 1000),
    "crude_death_rate": Measure(_("Crude death rate (per 1,000)"), 1000),
    "net_migration_rate": Measure(_("Net migration rate (per 1,000)"), 1000),
    "mean_age": Measure(_("Mean age (years)")),
    "dependency_ratio": Measure(_("Dependency ratio (per 100 aged 15-64)"), 100),
}


def measure_of(indicator: str, event: str | None = None) -> Measure:
    """Of anything that evidence may give."""
    others = {
        "population": Measure(_("Population (persons)"), digits=0),
        "coverage": Measure(_("Census coverage (%)"), 100),
        "completeness": Measure(
            _("Completeness of the register of {event} (%)", event=EVENTS[event or ""]), 100
        ),
    }
    return (MEASURES | others).get(indicator, Measure(indicator, digits=3))


def moves_with(outside: str) -> str:
    return _("net moves from {place}", place=outside)
