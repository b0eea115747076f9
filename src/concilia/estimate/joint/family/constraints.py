"""What must hold exactly: in one place, and over the places of a family together."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.estimate.joint.family.siblings import Family
from concilia.estimate.joint.level_tables import LevelTable
from concilia.estimate.joint.place.closure import even_years, parts_of_years
from concilia.estimate.joint.place.expected import in_streams
from concilia.estimate.joint.place.limits import Limits, limits_of
from concilia.estimate.joint.place.prior import is_even_by_cohort
from concilia.estimate.joint.place.rows import Rows, event_sums, joined_values, stacked
from concilia.estimate.joint.place.vector import BIRTHS, ENDS, FIRST, GAIN_AND_LOSS
from concilia.estimate.observed import TERMS_OF
from concilia.model.axes import Floats, Ints

#: Some figures of one table.
Chosen = tuple[LevelTable, Ints]

_NOBODY = 1e-3  # persons, in the variance of an empty cell


@dataclass(frozen=True, eq=False)
class PlaceConstraints:
    """``matrix x = target``: its exact ``figures`` first, and then any rows that keep the closure even.

    ``variance`` says how readily each entry changes.
    """

    figures: list[Chosen]
    matrix: sparse.csr_array
    target: Floats
    limits: Limits
    variance: Floats


def place_constraints(family: Family, place: int, x: Floats, *, moves_held: bool) -> PlaceConstraints:
    setting, expected = family.setting, family.expected.of(place)
    rows = family.rows(place, x)
    chosen = [(each, own) for each in rows if (own := each.exact & ~each.is_shared).any()]
    matrices = [each.matrix if own.all() else each.matrix[own] for each, own in chosen]
    targets = [each.values[own] for each, own in chosen]
    if setting.vector.stream_of("closure") and not is_even_by_cohort(setting, rows):
        matrices.append(even_years(setting))
        targets.append(np.zeros(matrices[-1].shape[0]))
    # A parent is on a bound only if all its places are, but for those whose own figures say otherwise.
    given = {event for each, _own in chosen for event in TERMS_OF.get(each.table.event, ())} | {
        *GAIN_AND_LOSS["net_internal"]
    }
    pinned = [each for each in (family.parent.at_bounds if family.parent else ()) if each[0] not in given]
    return PlaceConstraints(
        [(each.table, each.figures[own]) for each, own in chosen],
        stacked(matrices, setting.vector.size),
        joined_values(targets),
        limits_of(setting, expected, x, exact=True, moves=not moves_held, pinned=pinned),
        _variance(family, place, x, moves_held),
    )


def _variance(family: Family, place: int, x: Floats, moves_held: bool) -> Floats:
    """As by chance: each count's own size, or that of the flows behind a net. No free cell is closed."""
    setting, vector, expected = family.setting, family.setting.vector, family.expected.of(place)
    starts = np.maximum(vector.starts(x), 0.0)
    gross = in_streams(vector, expected.events(vector, starts + 1), gross=True)
    variance = np.maximum(np.where(vector.signed, gross, 0.0), np.abs(x)) + _NOBODY * gross / (gross + 1)
    for name in (FIRST, ENDS):
        vector.view(variance, name)[...] += _NOBODY
    for stream in vector.streams:
        own = vector.view(variance, stream.name)
        if stream.held or (stream.is_moves and moves_held):
            own[...] = 0.0
        elif stream.name == "closure":
            between = sum(parts_of_years(setting), np.zeros(vector.years))
            own[...] = 0.01 * between[:, None] * setting.band_shares * (vector.on_bands(starts) + 1)
        elif stream.name not in ("other", BIRTHS):
            own += _NOBODY**2 * setting.band_shares
    return variance


@dataclass(frozen=True, eq=False)
class FamilyConstraints:
    """``Σ matrices[place] x[place] = target``: shared exact ``figures`` first, and then the other rows."""

    figures: list[Chosen]
    matrices: list[sparse.csr_array]
    target: Floats

    def gaps(self, x: Floats) -> Floats:
        return self.target - sum(matrix @ own for matrix, own in zip(self.matrices, x, strict=True))

    @property
    def tolerance(self) -> Floats:
        """A figure may be missed by what its rounding explains, but moves must cancel."""
        figures = sum(len(own) for _table, own in self.figures)
        return np.where(np.arange(len(self.target)) < figures, 0.25, 2e-6)


def family_constraints(
    family: Family, x: Floats, *, moves_held: bool, kept: Sequence[sparse.csr_array] = ()
) -> FamilyConstraints:
    """``kept`` has, for each place, further rows whose sum over the family stays as it is."""
    vector, parent = family.setting.vector, family.parent
    tables = [each for each in family.tables if ((each.sharers > 1) & (each.sd == 0)).any()]
    figures = [(each, np.flatnonzero((each.sharers > 1) & (each.sd == 0))) for each in tables]
    blocks: list[list[sparse.csr_array]] = [[] for _place in family.places]
    targets = []
    for table, chosen in figures:
        rows = [family.setting.row_maker.rows([table], place, own) for place, own in enumerate(x)]
        matrices = _on_figures([own[0] if own else None for own in rows], len(table.values), vector.size)
        taken = {id(each): each[chosen] for each in {id(each): each for each in matrices}.values()}
        for own, matrix in zip(blocks, matrices, strict=True):
            own.append(taken[id(matrix)])
        targets.append(_family_part(family, table, [own[0] for own in rows if own])[chosen])
    if (
        parent is not None
        and not moves_held
        and any(each.is_moves and not each.held for each in vector.streams)
    ):
        cells = np.arange(parent.net_moves.size).reshape(parent.net_moves.shape)
        net = event_sums(vector, "net_internal", cells, cells.size)
        blocks = [[*own, net] for own in blocks]
        targets.append(parent.net_moves.ravel())
    if kept:
        blocks = [[*own, matrix] for own, matrix in zip(blocks, kept, strict=True)]
        targets.append(np.sum([matrix @ own for matrix, own in zip(kept, x, strict=True)], axis=0))
    alike = {tuple(map(id, own)): own for own in blocks}
    matrices_of = {key: stacked(own, vector.size) for key, own in alike.items()}
    return FamilyConstraints(
        figures, [matrices_of[tuple(map(id, own))] for own in blocks], joined_values(targets)
    )


def _on_figures(rows: Sequence[Rows | None], count: int, width: int) -> list[sparse.csr_array]:
    """Each place's rows, with one for every figure of the family's table."""
    matrices = []
    for each in rows:
        if each is None or len(each.figures) == count:
            matrices.append(sparse.csr_array((count, width)) if each is None else each.matrix)
        else:
            matrices.append(sparse.csr_array(sparse.eye_array(count).tocsc()[:, each.figures] @ each.matrix))
    return matrices


def _family_part(family: Family, table: LevelTable, rows: Sequence[Rows]) -> Floats:
    """Of each figure: all of it; or, if it reaches beyond the family, the parent's part."""
    places, parts = np.zeros((2, len(table.values)))
    for each in rows:
        places[each.figures] += 1
        parts[each.figures] += each.values
    if not table.data and family.parent is not None:
        above = family.parent.measured(table)
        parts[: len(above)] = above
    return np.where(places == table.sharers, table.values, parts)
