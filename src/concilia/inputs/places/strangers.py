"""What to say of a table's places that are none of the problem's."""

from __future__ import annotations

from collections.abc import Sequence

from concilia.inputs.places.matching import is_code
from concilia.messages import _
from concilia.tables.labels.names import fold, listed, nearest
from concilia.tables.places.identity import Place


def many_strangers(strangers: Sequence[Place], count: int, others: Sequence[Place], source: str) -> str:
    """Of a table's ``count`` places. The ``source`` has those ``others``."""
    return _(
        "{count:,} of its {all:,} regions are not in {source}, such as {examples}; that has "
        "{others}. {remedy}",
        count=len(strangers),
        all=count,
        source=source,
        examples=listed([each.label for each in strangers[:3]]),
        others=listed([each.label for each in others[:3]]),
        remedy=_zeros_remedy(strangers[0].label, others)
        or _(
            "Check that it has the same kind of label, code or name. For changed borders, see [boundaries]."
        ),
    )


def one_stranger(
    place: Place, unmatched: Sequence[Place], known: Sequence[Place], source: str, *, may_be_outside: bool
) -> str:
    """``unmatched`` are the ``known`` places that the table lacks."""
    name = place.code if place.code and any(each.code for each in known) else place.label
    remedy = _zeros_remedy(name, unmatched) or _remedy(place, name, unmatched, known, may_be_outside)
    return _('region "{name}" is not in {source}. {remedy}', name=name, source=source, remedy=remedy)


def _remedy(
    place: Place, name: str, unmatched: Sequence[Place], known: Sequence[Place], may_be_outside: bool
) -> str:
    changed = _("If it was made from other regions, or became one, say so in [boundaries].")
    if is_code(name):
        return changed
    if place.wider and (same := [each for each in known if each.wider and fold(each.name) == fold(name)]):
        return _(
            'It has that name in "{parent}", and this row in "{own}". Correct the row. {changed}',
            parent=same[0].wider[0].label,
            own=place.wider[0].label,
            changed=changed,
        )
    if close := nearest(name, [each.name or each.label for each in unmatched or known]):
        return _('Is it "{close}"? If so, add "{name}" = "{close}" to [aliases].', close=close, name=name)
    if unmatched:
        return _(
            "Unmatched there: {unmatched}. If one is the same, add it to [aliases]. {changed}",
            unmatched=listed([each.label for each in unmatched], 5),
            changed=changed,
        )
    if may_be_outside:
        changed = _('If it is the rest of a larger country, add outside = "{name}".', name=name)
    return _(
        'Remove its rows, or add "{name}" = "unknown" to [aliases] to spread them over the others. {changed}',
        name=name,
        changed=changed,
    )


def _zeros_remedy(name: str, unmatched: Sequence[Place]) -> str | None:
    if name.isdigit() and (
        same := [each for each in unmatched if each.label.lstrip("0") == name.lstrip("0")]
    ):
        return _(
            'It has "{region}": a spreadsheet may have dropped the zeros. Restore them, or use [aliases].',
            region=same[0].label,
        )
    return None
