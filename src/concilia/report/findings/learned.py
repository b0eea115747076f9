"""The spreads of the joint method's prior, as it learned them from the censuses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from concilia.messages import _
from concilia.model.axes import Floats, ratio
from concilia.report.digest.facts import Facts
from concilia.report.language import Language, number
from concilia.report.vocabulary import LEVELS, PRIOR_PARTS

#: A spread is told of where it was multiplied or divided by more than this.
_NOTABLE = 1.5


@dataclass(frozen=True, eq=False)
class Spread:
    """The standard deviation of one part of the prior at one level, for each parent of that level."""

    level: str
    part: str
    start: Floats
    learned: Floats

    @property
    def times(self) -> float:
        return float(np.median(ratio(self.learned, self.start, 1.0)))


def spreads(facts: Facts) -> list[Spread]:
    found: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for each in facts.run.get("learned") or ():
        found.setdefault((each["level"] or "", each["part"]), []).append((each["start"], each["learned"]))
    return [Spread(*key, *np.array(pairs, float).T) for key, pairs in found.items()]


def paragraphs(facts: Facts, lang: Language) -> Iterator[Iterable[str]]:
    if not (found := spreads(facts)):
        return
    changed = [each for each in found if not 1 / _NOTABLE < each.times < _NOTABLE]
    changed.sort(key=lambda each: min(each.times, 1 / max(each.times, 1)))
    levelled, parts = len({each.level for each in found}) > 1, []
    for each in changed[:3]:
        level = lang(LEVELS[each.level] or _("the whole")) + ", " if levelled else ""
        parts.append(f"{lang(PRIOR_PARTS[each.part])} ({level}×{number(each.times, 2)})")
    if parts:
        yield [
            _(
                "The prior's spreads were learned from the censuses. Those that changed most are of {parts}.",
                parts=lang.listed(parts),
            )
        ]
    else:
        yield [
            _("The prior's spreads were learned from the censuses, and stayed near their starting values.")
        ]
