"""Mexico reconciled for 2000-2010 and carried on to 2050, with a fan of uncertainty.

The rates follow forecast paths fitted to the ten reconciled years. Part of the data is illustrative, so this
shows the method and is not a forecast for Mexico. It writes fan_to_2050.png to the current folder.
"""

from pathlib import Path

from matplotlib.figure import Figure

import concilia

DRAWS = 100  # enough for a first picture; take 1,000 or more to quote the outer quantiles
TITLES = {"0-14": "Under 15", "15-64": "15 to 64", "65+": "65 and over"}
BLUE = "#1f5f99"


def draw_fan(panel, rows, title):
    year, millions = rows["year"], rows[["count", "q05", "q25", "q50", "q75", "q95"]] / 1e6
    for low, high, share, alpha in (("q05", "q95", "90%", 0.18), ("q25", "q75", "50%", 0.35)):
        band = millions[low], millions[high]
        panel.fill_between(year, *band, color=BLUE, alpha=alpha, linewidth=0, label=f"{share} of draws")
    panel.plot(year, millions["q50"], color=BLUE, linestyle="--", label="Median of draws")
    panel.plot(year, millions["count"], color="black", label="Account")
    panel.axvspan(year.min(), fan.start, color="0.93", zorder=0, label="Reconciled years")
    panel.set(title=title, ylabel="Millions", xlim=(year.min(), year.max()), ylim=(0, None))
    panel.spines[["top", "right"]].set_visible(False)


result = concilia.load(Path(__file__).with_name("mexico_2000_2050.toml")).solve()
fan = concilia.simulate(result, draws=DRAWS, seed=1, age_groups=[0, 15, 65], forecast=True)
for warning in fan.warnings:
    print("Warning:", warning)
print(fan.population.query("year == 2050").round().to_string(index=False))

figure = Figure(figsize=(11, 4.2), layout="constrained")
panels = figure.subplots(1, len(TITLES))
for panel, (age, title) in zip(panels, TITLES.items(), strict=True):
    draw_fan(panel, fan.population[fan.population["age"] == age], title)
figure.suptitle("Mexico's population by age, 2000 to 2050 (partly illustrative data)")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
figure.savefig("fan_to_2050.png", dpi=130)
print("The chart is in fan_to_2050.png")
