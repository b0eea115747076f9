"""Find the single mortality factor that gives a whole decade's registered deaths, as Bustos did.

Births and net migration are still met year by year. His own factor, 0.9526, was on other death rates.
"""

from pathlib import Path

from scipy.optimize import brentq

import concilia

problem = concilia.load(Path(__file__).with_name("mexico_2000_2010.toml"))
registered = problem.solve().fit.query("event == 'deaths'").set_index("year")["registered"]
others = [table for table in problem.keys["registered"] if table["event"] != "deaths"]


def deaths_at(factor):
    """Each year's deaths, with mortality held at one factor."""
    held = problem.replace(registered=others, factors={"mortality": {"bounds": [factor, factor]}})
    return held.solve().events.groupby("year")["deaths"].sum()


factor = brentq(lambda factor: deaths_at(factor).sum() - registered.sum(), 0.5, 1.5, xtol=1e-9)
modelled = deaths_at(factor)

print(f"One mortality factor for the decade: {factor:.4f}")
print(f"{'year':<6}{'registered':>12}{'modelled':>12}")
for year in registered.index:
    print(f"{year:<6}{registered[year]:>12,.0f}{modelled[year]:>12,.0f}")
print(f"{'all':<6}{registered.sum():>12,.0f}{modelled.sum():>12,.0f}")
