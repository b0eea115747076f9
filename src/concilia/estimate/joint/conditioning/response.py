"""How every place's account moves with a few quantities of the regions: its covariance with them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.estimate.joint.descent import Descent
from concilia.estimate.joint.family.tied_errors import FamilyErrors
from concilia.estimate.joint.place.model import Spreads
from concilia.model.axes import Floats


@dataclass(frozen=True, eq=False)
class Response:
    """``changes[level][place, entry, quantity]`` for each unit of the quantities' multipliers."""

    covariance: Floats
    changes: dict[int, Floats]


def response_to(
    descent: Descent, spreads: Mapping[int, Sequence[Spreads]], rows: Sequence[sparse.csr_array]
) -> Response:
    """The rows go up through the ties, and each place's covariance with them comes down again."""
    hierarchy, count = descent.hierarchy, rows[0].shape[0]
    covariance, changes, families = np.zeros((count, count)), {}, {}
    for level in range(hierarchy.top + 1):
        changes[level] = np.zeros((*descent.x[level].shape, count))
        families[level] = [
            FamilyErrors(family, descent.x[level][family.places], [spreads[level][n] for n in family.places])
            for family in descent.families(level)
        ]
        above = []
        for errors in families[level]:
            places = errors.family.places
            tied = (
                sum(share * rows[place] for share, place in zip(errors.shares, places, strict=True))
                @ errors.to_place
            )
            common = tied @ errors.of_place * (level < hierarchy.top)
            for number, place in enumerate(places):
                if abs(departure := sparse.csr_array(rows[place] - common)).max() > 1e-12:
                    changes[level][place] = errors.posterior(number).covariance_with(departure)
                    covariance += departure @ changes[level][place]
            above.append(sparse.csr_array(tied @ errors.of_parent))
        rows = above
    for level in reversed(range(hierarchy.top)):
        for errors, parent in zip(families[level], changes[level + 1], strict=True):
            places = errors.family.places
            gap = errors.to_place @ (
                errors.of_parent @ parent - errors.of_place @ changes[level][places].sum(axis=0)
            )
            for share, place in zip(errors.shares, places, strict=True):
                changes[level][place] += share * gap
    return Response(covariance, changes)
