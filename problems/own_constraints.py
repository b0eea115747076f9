"""Add your own cvxpy constraints and penalties to each year of the Mexican problem.

The beliefs below are illustrative. The registered national totals still hold exactly.
"""

from pathlib import Path

import concilia

problem = concilia.load(Path(__file__).with_name("mexico_2000_2010.toml"))


def terms(model):
    # Suppose that the schedule understates infant deaths in Chiapas.
    yield model.factor("mortality", region="Chiapas", age=0) >= 1.2
    # Suppose that a survey found 1,250,000 people in Quintana Roo in February 2010, give or take 10,000.
    if model.year == 2009:
        yield ((model.population(region="Quintana Roo") - 1_250_000) / 10_000) ** 2


for name, result in (("Without the terms", problem.solve()), ("With them", problem.solve(terms=terms))):
    infants = result.rates.query("year == 2009 and region == 'Chiapas' and age == '0'")
    people = result.population.query("year == 2010 and region == 'Quintana Roo'")["count"].sum()
    print(f"{name}:")
    print(f"  infant death rate in Chiapas, 2009: {1000 * infants['mortality'].mean():.1f} per thousand")
    print(f"  Quintana Roo in 2010: {people:,.0f}")
    print(f"  largest gap in a registered total: {result.fit['gap'].abs().max():.3f} persons")
