"""Bustos's M, L_T and D as sparse matrices. The step never builds them.

Vectors are rows, flattened from ``[sex, region, age]`` as in his (2.25): ``p(t) = p(t - 1) L_T + arrivals``.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from concilia.model.axes import Floats, Ints, by_age_at_end, by_cohort
from concilia.model.rates import Factors, Rates, steered
from concilia.model.step import step


@dataclass(frozen=True, eq=False)
class Chain:
    """``living`` is L_T. ``dying`` is D: its columns are the place of death, and the age at the year's start.

    Deaths in the year of birth belong to no living state, so D leaves them out. ``arrivals`` are the
    immigrants given as a count, with their children, who are there at the year's end; and other changes.
    """

    living: sparse.csr_array
    dying: sparse.csr_array
    arrivals: Floats

    @property
    def whole(self) -> sparse.csr_array:
        """M (2.34)."""
        return sparse.block_array(
            [[self.living, self.dying], [None, sparse.eye_array(self.dying.shape[1])]], format="csr"
        )


def as_vector(population: Floats) -> Floats:
    return population.transpose(1, 0, 2).ravel()


def build_chain(shape: tuple[int, int, int], rates: Rates, factors: Factors | None = None) -> Chain:
    """The matrices of one year's rates and factors, for populations of this shape.

    A quota of emigrants is not linear in the people: put it `Rates.on` them first.
    """
    regions, sexes, ages = shape
    factors = factors or {}
    cells = (regions, sexes, 2, ages + 1)
    scale = {
        name: np.broadcast_to(factors[name].cells() if name in factors else 1.0, cells)
        for name in ("mortality", "fertility", "immigration", "emigration")
    }
    mortality, fertility = (np.broadcast_to(each, cells) for each in (rates.mortality, rates.fertility))
    arriving = by_cohort(rates.immigration * scale["immigration"])
    going = by_cohort(rates.emigration * scale["emigration"])

    # Each region's pair with itself comes first, then the pairs that people move along.
    origin = destination = np.arange(regions)
    moving: Floats = np.zeros((0, sexes, ages + 1))
    if rates.routes is not None:
        routes = steered(rates.routes, factors)
        leaving = np.broadcast_to(rates.leaving, cells)
        moving = by_cohort(leaving[routes.pairs.origin] * routes.shares[:, routes.band])
        going = going + by_cohort(leaving * routes.total())
        origin = np.concatenate([origin, routes.pairs.origin])
        destination = np.concatenate([destination, routes.pairs.destination])

    dead = np.concatenate([1 - going + arriving / 2, moving])
    dead *= by_cohort(mortality[origin] * scale["mortality"][destination])
    alive = np.concatenate([1 - going + arriving, moving]) - dead

    own_dying = np.minimum(by_cohort(mortality * scale["mortality"]), 1.0)
    stayers = (1 - own_dying / 2) * (1 - going / 2) + arriving / 2 * (1 - own_dying / 4)
    present = np.concatenate([stayers, (1 - own_dying[origin[regions:]] / 2) * moving / 2])
    born = present[:, :1] * by_cohort(fertility[origin] * scale["fertility"][destination])

    sex, age = np.arange(sexes)[:, None], np.arange(ages)

    def states(region: Ints, sex: Ints | int, age: Ints | int) -> Ints:
        return np.asarray((sex * regions + region[:, None, None]) * ages + age, np.intp)

    def matrix(values: Floats, rows: Ints, columns: Ints) -> sparse.csr_array:
        values, rows, columns = np.broadcast_arrays(values, rows, columns)
        kept = values != 0
        return sparse.csr_array((values[kept], (rows[kept], columns[kept])), (regions * sexes * ages,) * 2)

    start = states(origin, sex, age)
    survive = matrix(alive[..., 1:], start, states(destination, sex, np.minimum(age + 1, ages - 1)))
    bear = matrix(born[..., 1:], states(origin, 0, age), states(destination, sex, 0))
    first_year = matrix(alive[..., :1], states(origin, sex, 0), states(destination, sex, 0))
    arrivals = by_age_at_end(step(np.zeros(shape), rates, factors).end)
    return Chain(
        survive + bear @ first_year,
        matrix(dead[..., 1:], start, states(destination, sex, age)),
        as_vector(arrivals),
    )
