"""One year's Markov chain, labelled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from concilia.model.axes import Axes
from concilia.model.matrices import as_vector, build_chain
from concilia.model.null_space import left_null_space
from concilia.model.rates import Factors, Rates


@dataclass(frozen=True, eq=False)
class Matrices:
    """Bustos's matrices for one year, with its factors in them. Vectors are rows.

    Attributes
    ----------
    states
        The ``(sex, region, age)`` of each row and column of ``L_T`` and ``D``. ``M`` has them twice: the
        living, then the dead.
    L_T
        From the living to the living, with births (his 2.35): ``population @ L_T + arrivals`` is next year's.
    D
        From the living to the dead, by place of death and age at the start of the year.
    M
        ``[[L_T, D], [0, I]]`` (his 2.34).
    population
        At the start of the year.
    arrivals
        The immigrants given as a count, and their children, who are there at the end of the year.
    """

    states: pd.MultiIndex
    L_T: sparse.csr_array
    D: sparse.csr_array
    M: sparse.csr_array
    population: pd.Series
    arrivals: pd.Series

    def null_space(self) -> sparse.csr_array:
        """A basis, in rows, of the changes to ``population`` that next year's would not show."""
        _, regions, ages = self.states.levshape
        return left_null_space(self.L_T, regions, ages)

    def rank(self) -> int:
        """Of ``L_T``."""
        return int(self.L_T.shape[0] - self.null_space().shape[0])


def labelled_matrices(axes: Axes, population: np.ndarray, rates: Rates, factors: Factors) -> Matrices:
    chain = build_chain(axes.populations, rates, factors)
    states = pd.MultiIndex.from_product(
        [axes.sexes, axes.regions, axes.age_labels], names=["sex", "region", "age"]
    )
    vectors = (pd.Series(each, states, name="count") for each in (as_vector(population), chain.arrivals))
    return Matrices(states, chain.living, chain.dying, chain.whole, *vectors)
