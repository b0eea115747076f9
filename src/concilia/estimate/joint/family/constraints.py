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
    chosen = [(each, alone) for each in rows if (alone := each.exact & ~each.is_shared).any()]
    matrices = [each.matrix if alone.all() else each.matrix[alone] for each, alone in chosen]
    targets = [each.values[alone] for each, alone in chosen]
    if setting.vector.stream_of("closure") and not is_even_by_cohort(setting, rows):
        matrices.append(even_years(setting))
        targets.append(np.zeros(matrices[-1].shape[0]))
    # A parent is on a bound only if all its places are, but for those whose own figures say otherwise.
    given = {event for each, _own in chosen for event in TERMS_OF.get(each.table.event, ())} | {
        *GAIN_AND_LOSS["net_internal"]
    }
    pinned = [each for each in (family.parent.at_bounds if family.parent else ()) if each[0] not in given]
    return PlaceConstraints(
        [(each.table, each.figures[alone]) for each, alone in chosen],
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
        of_stream = vector.view(variance, stream.name)
        if stream.held or (stream.is_moves and moves_held):
            of_stream[...] = 0.0
        elif stream.name == "closure":
            between = sum(parts_of_years(setting), np.zeros(vector.years))
            of_stream[...] = 0.01 * between[:, None] * setting.band_shares * (vector.on_bands(starts) + 1)
        elif stream.name not in ("other", BIRTHS):
            of_stream += _NOBODY**2 * setting.band_shares
    return variance


@dataclass(frozen=True, eq=False)
class FamilyConstraints:
    """``Σ matrices[place] x[place] = target``: shared exact ``figures`` first, and then the other rows."""

    figures: list[Chosen]
    matrices: list[sparse.csr_array]
    target: Floats

    def gaps(self, x: Floats) -> Floats:
        return self.target - sum(matrix @ place for matrix, place in zip(self.matrices, x, strict=True))

    @property
    def tolerance(self) -> Floats:
        """A figure may be missed by what its rounding explains, but moves must cancel."""
        figures = sum(len(numbers) for _table, numbers in self.figures)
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
        rows = [family.setting.row_maker.rows([table], place, account) for place, account in enumerate(x)]
        matrices = _on_figures(
            [of_place[0] if of_place else None for of_place in rows], len(table.values), vector.size
        )
        taken = {id(each): each[chosen] for each in {id(each): each for each in matrices}.values()}
        for block, matrix in zip(blocks, matrices, strict=True):
            block.append(taken[id(matrix)])
        targets.append(_family_part(family, table, [of_place[0] for of_place in rows if of_place])[chosen])
    if (
        parent is not None
        and not moves_held
        and any(each.is_moves and not each.held for each in vector.streams)
    ):
        cells = np.arange(parent.net_moves.size).reshape(parent.net_moves.shape)
        net = event_sums(vector, "net_internal", cells, cells.size)
        blocks = [[*block, net] for block in blocks]
        targets.append(parent.net_moves.ravel())
    if kept:
        blocks = [[*block, matrix] for block, matrix in zip(blocks, kept, strict=True)]
        targets.append(np.sum([matrix @ account for matrix, account in zip(kept, x, strict=True)], axis=0))
    alike = {tuple(map(id, block)): block for block in blocks}
    matrices_of = {key: stacked(block, vector.size) for key, block in alike.items()}
    return FamilyConstraints(
        figures, [matrices_of[tuple(map(id, block))] for block in blocks], joined_values(targets)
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
