"""The keys and labels that sentences use as words: in English they read as they are typed."""

from __future__ import annotations

from concilia.messages import pgettext

_TERMS = {
    str(each): each
    for each in (
        pgettext("term", "births"),
        pgettext("term", "deaths"),
        pgettext("term", "immigration"),
        pgettext("term", "emigration"),
        pgettext("term", "net_international"),
        pgettext("term", "moves_in"),
        pgettext("term", "moves_out"),
        pgettext("term", "moves"),
        pgettext("term", "net_internal"),
        pgettext("term", "net_migration"),
        pgettext("term", "mortality"),
        pgettext("term", "fertility"),
        pgettext("term", "count"),
        pgettext("term", "rate"),
        pgettext("term", "probability"),
        pgettext("term", "region"),
        pgettext("term", "origin"),
        pgettext("term", "destination"),
        pgettext("term", "sex"),
        pgettext("term", "age"),
        pgettext("term", "female"),
        pgettext("term", "male"),
        pgettext("term", "all"),
        pgettext("term", "year"),
        pgettext("term", "census"),
        pgettext("term", "event"),
        pgettext("term", "component"),
        pgettext("term", "population"),
        pgettext("term", "pattern"),
        pgettext("term", "other"),
        pgettext("term", "closure"),
        pgettext("term", "regions"),
        pgettext("term", "boundaries"),
        pgettext("term", "level"),
        pgettext("term", "indicator"),
        pgettext("term", "total_fertility"),
        pgettext("term", "life_expectancy"),
        pgettext("term", "infant_mortality"),
        pgettext("term", "under_five_mortality"),
        pgettext("term", "coverage"),
        pgettext("term", "completeness"),
    )
}


def term(key: str) -> str:
    """An event, component, quantity, label or sex, as a blank for a message. Any other key stays as it is."""
    return _TERMS.get(key, key)
