"""Tables on older maps. The truth is on today's, and is relabelled to make them."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from nested_country import METHODS, PLACES, by_method, nested, relabelled, totals, truth
from support import age_labels, assert_contract, census, frame, register, solve
from tidy_inputs import faults, said

import concilia


def changes(*rows, columns=("old", "new", "share", "year")):
    table = pd.DataFrame([row + (None,) * (4 - len(row)) for row in rows], columns=columns)
    return {"data": table.dropna(axis=1, how="all")}


def people(date, **counts):
    """A census with so many of each sex and age in each region."""
    values = [[[each / 26]] for each in counts.values()]
    return {
        "data": frame("count", values, region=counts, sex=["female", "male"], age=age_labels(12)),
        "date": date,
    }


def still(*censuses, boundaries, regions=None, **keys):
    """A country where next to nothing happens."""
    return {
        "start": 2000,
        "years": 4,
        "max_age": 12,
        "census": list(censuses),
        "mortality": pd.DataFrame({"age": ["0-11", "12+"], "rate": 0.02}),
        "fertility": pd.DataFrame({"age": ["12+"], "rate": 0.1}),
        "boundaries": boundaries,
        **({"regions": pd.DataFrame({"region": list(regions)})} if regions else {}),
        **keys,
    }


def at_start(keys):
    return totals(solve(keys).population, year=2000).round(3).to_dict()


FIRST = people(2000, A=1000, B=2000, C=4000)


@pytest.mark.parametrize(
    "rows, regions, later, expected",
    [
        ([("A", "Z")], None, None, {"Z": 1000, "B": 2000, "C": 4000}),
        ([("A", "Z")], "ZBC", None, {"Z": 1000, "B": 2000, "C": 4000}),
        ([("A", "Z"), ("B", "Z")], None, None, {"Z": 3000, "C": 4000}),
        ([("A", "B")], "BC", None, {"B": 3000, "C": 4000}),
        ([("A", "B", 1)], None, None, {"B": 3000, "C": 4000}),
        ([("A", "Z"), ("B", "Z"), ("C", "Z")], None, None, {"Z": 7000}),
        ([("A", "B", 1), ("B", "B")], None, None, {"B": 3000, "C": 4000}),
        ([("A", "Z", 0.3)], None, None, {"A": 700, "Z": 300, "B": 2000, "C": 4000}),
        ([("A", "Z", 0.3), ("A", "A", 0.7)], None, None, {"A": 700, "Z": 300, "B": 2000, "C": 4000}),
        ([("A", "Z", 0.3), ("A", "A")], None, None, {"A": 700, "Z": 300, "B": 2000, "C": 4000}),
        ([("A", "Z"), ("A", "A", 0.7)], None, None, {"A": 700, "Z": 300, "B": 2000, "C": 4000}),
        ([("A", "Z", 0.3), ("A", "Y", 0.7)], None, None, {"Y": 700, "Z": 300, "B": 2000, "C": 4000}),
        ([("A", "Z", 0.3), ("A", "Y")], None, None, {"Y": 700, "Z": 300, "B": 2000, "C": 4000}),
        ([("A", "Z", 0.5), ("B", "Z", 0.1)], None, None, {"A": 500, "Z": 700, "B": 1800, "C": 4000}),
        ([("A", "B", 0.4), ("A", "C", 0.6)], None, None, {"B": 2400, "C": 4600}),
        ([("A", "B", 0.1, 2002)], None, None, {"A": 900, "B": 2100, "C": 4000}),
        ([("A", "B", 0.1, 1995)], None, None, {"A": 1000, "B": 2000, "C": 4000}),
        ([("A", "B", 0.1, 2002), ("B", "A", 0.1, 2002)], None, None, {"A": 1100, "B": 1900, "C": 4000}),
        ([("A", "B", 0.1, 2002), ("B", "C", 0.5, 2002)], None, None, {"A": 900, "B": 1100, "C": 5000}),
        ([("A", "B", 0.1, 2001), ("B", "C", 0.5, 2002)], None, None, {"A": 900, "B": 1050, "C": 5050}),
        ([("A", "B", 0.1, 2001), ("A", "B", 0.1, 2003)], None, None, {"A": 810, "B": 2190, "C": 4000}),
        (
            [("A", "Z", 0.5, 2001), ("A", "Y", 0.5, 2003)],
            None,
            None,
            {"A": 250, "Z": 500, "Y": 250, "B": 2000, "C": 4000},
        ),
        (
            [("A", "Z", 0.6, 2001), ("A", "Y", 0.6, 2003)],
            None,
            None,
            {"A": 160, "Z": 600, "Y": 240, "B": 2000, "C": 4000},
        ),
        (
            [("A", "Z", 0.3, 2001), ("A", "Y", None, 2003)],
            None,
            None,
            {"Z": 300, "Y": 700, "B": 2000, "C": 4000},
        ),
        ([("A", "Z", 0.3), ("A", "B", 0.1)], None, None, {"A": 600, "Z": 300, "B": 2100, "C": 4000}),
        ([("Y", "Z"), ("A", "Y")], None, None, {"Z": 1000, "B": 2000, "C": 4000}),
        ([("A", "Y"), ("B", "Y"), ("Y", "Z", 0.25)], None, None, {"Y": 2250, "Z": 750, "C": 4000}),
        (
            [("A", "Y", 0.5), ("Y", "Z", 0.2)],
            None,
            None,
            {"A": 500, "Y": 400, "Z": 100, "B": 2000, "C": 4000},
        ),
        ([("A", "Y", 0.5), ("Y", "Z")], None, None, {"A": 500, "Z": 500, "B": 2000, "C": 4000}),
        ([("Q", "A")], None, None, {"A": 1000, "B": 2000, "C": 4000}),
        ([("A", "Z", "25%")], None, None, {"A": 750, "Z": 250, "B": 2000, "C": 4000}),
        ([("A", "B", 1, 2002), ("B", "A", 1, 2002)], "ABC", None, {"A": 2000, "B": 1000, "C": 4000}),
        (
            [("A", "Z")],
            None,
            {"A": 900, "Z": 300, "B": 2000, "C": 4000},
            {"A": 750, "Z": 250, "B": 2000, "C": 4000},
        ),
        (
            [("A", "Z")],
            "AZBC",
            {"A": 900, "Z": 300, "B": 2000, "C": 4000},
            {"A": 750, "Z": 250, "B": 2000, "C": 4000},
        ),
        (
            [("A", "Z"), ("A", "Y")],
            None,
            {"Y": 900, "Z": 300, "B": 2000, "C": 4000},
            {"Y": 750, "Z": 250, "B": 2000, "C": 4000},
        ),
        ([("A", "B"), ("A", "C")], None, {"B": 2300, "C": 4700}, {"B": 2300, "C": 4700}),
        ([("A", "B"), ("A", "C")], None, {"B": 4600, "C": 9400}, {"B": 2300, "C": 4700}),
        ([("A", "B", None, 2002)], None, {"A": 1600, "B": 4400, "C": 8000}, {"A": 800, "B": 2200, "C": 4000}),
        (
            [("A", "Z"), ("B", "Z")],
            None,
            {"A": 800, "B": 1600, "Z": 600, "C": 4000},
            {"A": 800, "B": 1600, "Z": 600, "C": 4000},
        ),
        (
            [("A", "Z"), ("B", "Z")],
            None,
            {"A": 500, "B": 1900, "Z": 600, "C": 4000},
            {"A": 500, "B": 1900, "Z": 600, "C": 4000},
        ),
        (
            [("A", "Z"), ("B", "Z")],
            None,
            {"B": 1500, "Z": 1500, "C": 4000},
            {"B": 1500, "Z": 1500, "C": 4000},
        ),
    ],
)
def test_the_first_census_on_todays_map(rows, regions, later, expected):
    censuses = [FIRST, *([people(2004, **later)] if later else [])]
    keys = still(*censuses, boundaries=changes(*rows), regions=regions)
    assert at_start(keys) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "rows, regions, words",
    [
        ([("A", "Z")], "AZBC", "no census says how"),
        ([("A", "Z"), ("A", "Y")], None, "no census says how"),
        ([("A", "Z", 30)], None, "0.25 for 25%"),
        ([("A", "Z", "much")], None, "no number"),
        ([("A", "Z", 0.5, 20.5)], None, "no year"),
        ([("A", "Z", 0.5, "inf")], None, "no number"),
        ([("A", "Z", 0.7), ("A", "Y", 0.7)], None, "more than 1"),
        ([("A", "Z", 0.5), ("A", "Z", 0.2)], None, "repeats row"),
        ([("A", "Z", 0.5)], "ZBC", "leave some of its people"),
        ([("A", "Y")], "ZBC", '"Y" is not in'),
        ([("A", "")], None, "names no one place"),
        ([("A", "unknown")], None, "names no one place"),
        ([("A", "B"), ("B", "A")], "C", "each become the other"),
        ([("A", "B"), ("B", "Z"), ("Z", "A")], "C", "each become the other"),
        ([("A", "B", None, 2002)], None, "no census says how"),
        ([("AA", "Z")], None, '"AA"'),
    ],
)
def test_rows_that_give_no_map_are_refused(rows, regions, words):
    assert words in "\n".join(faults(still(FIRST, boundaries=changes(*rows), regions=regions)))


@pytest.mark.parametrize("row", [("A", "B", 0.1), ("A", "B")])
def test_a_row_that_no_label_or_year_places_in_time_is_warned_of(row):
    assert "give its `year`" in "\n".join(solve(still(FIRST, boundaries=changes(row))).warnings)


@given(
    st.lists(
        st.tuples(st.integers(0, 9), st.integers(0, 9), st.sampled_from([0.1, 0.5, 1])),
        min_size=1,
        max_size=4,
    )
)
def test_any_history_of_changes_gives_the_people_who_were_moved_one_by_one(history):
    places, rows, names = {"A": 1000.0, "B": 2000.0, "C": 4000.0}, [], iter("WXYZ")
    for year, (source, target, share) in enumerate(history, 2001):
        old = sorted(places)[source % len(places)]
        others = sorted(places.keys() - {old})
        new = others[target] if target < len(others) else next(names)
        places[new] = places.get(new, 0) + share * places[old]
        places[old] *= 1 - share
        places = {name: count for name, count in places.items() if count}
        rows.append((old, new, share, year))
    assert at_start(still(FIRST, boundaries=changes(*rows), years=1)) == pytest.approx(places, abs=0.01)


def test_moves_with_the_outside_follow_a_merger_and_a_split():
    places = ["A", "B", "C", "Rest"]
    counts = [[0, 5, 10, 20], [7, 0, 2, 30], [3, 4, 0, 40], [11, 12, 16, 0]]
    flows = frame("count", counts, origin=places, destination=places).assign(year=2000)
    rows = changes(("A", "Y"), ("B", "Y"), ("C", "Z", 0.25))
    result = solve(still(FIRST, boundaries=rows, outside="Rest", registered={"moves": flows}))
    found = result.flows.query("year == 2000").set_index(["origin", "destination"])["count"]
    assert (found["Y", "Rest"], found["Rest", "Y"]) == pytest.approx((50, 23), abs=0.01)
    assert found["Rest", "C"] + found["Rest", "Z"] == pytest.approx(16, abs=0.01)


def test_headers_may_be_named():
    table = changes(("A", "Z", "0,3"), columns=("antes", "después", "parte", "año"))
    keys = still(FIRST, boundaries=table | {"columns": {"old": "antes", "new": "después", "share": "parte"}})
    assert at_start(keys)["Z"] == 300


def test_a_column_that_is_not_understood_is_named():
    keys = still(FIRST, boundaries=changes(("A", "Z", 0.3), columns=("old", "new", "part", "year")))
    assert '"part"' in "\n".join(solve(keys).warnings)


def deaths(year, **counts):
    return pd.DataFrame({"year": year, "region": list(counts), "count": list(counts.values())})


def registering(rows, *tables, first=FIRST, **keys):
    registered = [{"event": "deaths", "data": pd.concat(tables, ignore_index=True)}]
    return solve(still(first, boundaries=changes(*rows), registered=registered, **keys))


def test_a_register_changes_its_map_between_years():
    rows = [("A", "Y"), ("B", "Y"), ("C", "Z", 0.25)]
    result = registering(rows, deaths(2000, A=30, B=50, C=100), deaths(2001, Y=70, C=60, Z=30))
    first, second = (totals(result.events, "deaths", year) for year in (2000, 2001))
    assert (first["Y"], first["C"] + first["Z"]) == pytest.approx((80, 100), abs=0.01)
    assert second.to_dict() == pytest.approx({"Y": 70, "C": 60, "Z": 30}, abs=0.01)
    assert result.fit["registered"].sum() == pytest.approx(340)
    assert "holds for the sum of its parts" in said(result)


def test_blanks_of_places_that_did_not_exist_are_no_gaps():
    nothing = float("nan")
    tables = deaths(2000, A=30, B=50, Y=nothing, C=90), deaths(2001, A=nothing, B=nothing, Y=70, C=90)
    found = registering([("A", "Y"), ("B", "Y")], *tables).events.groupby(["region", "year"])["deaths"].sum()
    assert found["Y"].iloc[:2].tolist() == pytest.approx([80, 70], abs=0.01)


@pytest.mark.parametrize("rows", [[("A", "Y"), ("B", "Y")], [("A", "B", 1)]])
def test_a_part_of_a_merged_place_does_not_pass_for_the_whole(rows):
    result = registering(rows, deaths(2000, A=5, C=90))
    assert list(result.fit["region"]) == ["C"]


def test_a_blank_part_of_a_merged_place_leaves_it_unregistered():
    result = registering(
        [("A", "B", 1)], deaths(2000, A=float("nan"), B=5, C=90), deaths(2001, A=9, B=30, C=90)
    )
    assert result.fit.query("region == 'B'")["registered"].tolist() == [39]


@pytest.mark.parametrize("rows", [[("A", "Y"), ("B", "Y")], [("A", "Y")]])
def test_a_place_beside_its_own_parts_is_not_counted_twice(rows):
    with pytest.raises(concilia.InputError, match="twice"):
        registering(rows, deaths(2000, A=30, B=50, Y=80, C=90))


def test_a_transfer_goes_by_the_year():
    tables = [deaths(year, A=30, B=50, C=90) for year in (2001, 2002)]
    result = registering([("A", "B", 0.5, 2002)], *tables)
    before, after = (totals(result.events, "deaths", year) for year in (2001, 2002))
    assert before["A"] + before["B"] == pytest.approx(80, abs=0.01) and before["A"] < 20
    assert after.to_dict() == pytest.approx({"A": 30, "B": 50, "C": 90}, abs=0.01)


@pytest.mark.parametrize("year, places", [(2001, ["A", "Z"]), (2003, ["A"])])
def test_the_year_gives_the_map_of_a_table_of_one_place(year, places):
    found = totals(registering([("A", "Z", 0.5, 2002)], deaths(year, A=15)).events, "deaths", year)
    assert found[places].sum() == pytest.approx(15, abs=0.01)


def test_a_whole_table_may_keep_the_old_map_after_the_change():
    result = registering([("A", "Z", 0.5, 2002)], deaths(2003, A=15, B=40, C=80))
    assert totals(result.events, "deaths", 2003)[["A", "Z"]].sum() == pytest.approx(15, abs=0.01)


def test_rates_of_merged_places_are_weighed_by_their_people():
    rates = frame("rate", [[0.01], [0.04], [0.02]], region="ABC", age=age_labels(12))
    result = solve(still(FIRST, boundaries=changes(("A", "Y"), ("B", "Y"), ("C", "Z", 0.5)), mortality=rates))
    found = result.rates.query("year == 2000 and age == '5'").groupby("region")["mortality"].mean()
    assert found.to_dict() == pytest.approx({"Y": 0.03, "C": 0.02, "Z": 0.02}, rel=0.01)


def test_counts_of_a_schedule_are_added_and_divided():
    arrivals = pd.DataFrame({"region": list("ABC"), "count": [10, 20, 80]})
    rows = changes(("A", "Y"), ("B", "Y"), ("C", "Z", 0.25))
    found = totals(solve(still(FIRST, boundaries=rows, immigration=arrivals)).events, "immigration", 2000)
    assert found.to_dict() == pytest.approx({"Y": 30, "C": 60, "Z": 20})


def test_moves_within_a_merged_place_are_none():
    flows = frame("count", [[0, 50, 10], [70, 0, 20], [30, 40, 0]], origin="ABC", destination="ABC")
    registered = [{"event": "moves", "data": flows.assign(year=2000)}]
    result = solve(still(FIRST, boundaries=changes(("A", "Y"), ("B", "Y")), registered=registered))
    found = result.flows.query("year == 2000").set_index("origin")["count"]
    assert found.to_dict() == pytest.approx({"Y": 30, "C": 70}, abs=0.01)


def test_registered_moves_of_a_divided_place_bind_only_its_sum():
    flows = frame("count", [[0, 50, 10], [70, 0, 20], [30, 40, 0]], origin="ABC", destination="ABC")
    leaving = {"event": "moves_out", "data": deaths(2000, A=60, B=90, C=10, Z=60)}
    registered = [{"event": "moves", "data": flows.assign(year=2000)}, leaving]
    result = solve(still(FIRST, boundaries=changes(("C", "Z", 0.25)), registered=registered))
    found = result.flows.query("year == 2000").set_index(["origin", "destination"])["count"]
    assert (found["C", "A"] + found["Z", "A"], found["Z"].sum()) == pytest.approx((30, 60), abs=0.01)


def test_rates_of_moving_into_a_divided_place_are_shared():
    flows = frame(
        "rate", [[0, 0.01, 0.02], [0.01, 0, 0.05], [0.03, 0.01, 0]], origin="ABC", destination="ABC"
    )
    result = solve(still(FIRST, boundaries=changes(("A", "Y"), ("B", "Y"), ("C", "Z", 0.25)), moves=flows))
    found = result.flows.query("year == 2000").set_index(["origin", "destination"])["count"]
    assert found["Y", "C"] == pytest.approx(3 * found["Y", "Z"])
    assert found["Y"].sum() == pytest.approx(1000 * 0.02 + 2000 * 0.05, rel=0.06)
    assert found["Z", "Y"] == pytest.approx(1000 * 0.04, rel=0.06)


def test_gross_moves_of_merged_places_are_not_added_in_silence():
    margins = [
        {"event": event, "data": deaths(2000, A=30, B=50, C=80)} for event in ("moves_in", "moves_out")
    ]
    result = solve(still(FIRST, boundaries=changes(("A", "Y"), ("B", "Y")), registered=margins))
    assert "between them" in "\n".join(result.warnings)


def test_a_change_across_the_border_of_a_wider_place_is_warned_of():
    regions = {"data": pd.DataFrame({"region": list("ABC"), "state": ["N", "S", "S"]}), "levels": "state"}
    keys = still(FIRST, boundaries=changes(("A", "B", 0.1, 2002))) | {"regions": regions}
    keys["registered"] = [{"event": "deaths", "data": deaths(2000, N=20, S=120)}]
    assert "today's borders" in "\n".join(solve(keys).warnings)


# In every method: R0 and R1 were one, and R3 was two.

OLD = {"R1": "R0"}
ROWS = [("R0", "R1"), ("R3a", "R3"), ("R3b", "R3")]


def on_old_map(table):
    data = relabelled(table["data"], OLD)
    for key in {"region", "origin", "destination"} & set(data):
        halves = data[data[key] == "R3"].assign(count=lambda rows: rows["count"] / 2)
        data = pd.concat(
            [data[data[key] != "R3"], halves.assign(**{key: "R3a"}), halves.assign(**{key: "R3b"})]
        )
    return table | {"data": data.reset_index(drop=True)}


@pytest.mark.parametrize(
    "method, listed", [("forward", False), ("backward", True), ("joint", False), ("joint", True)]
)
@pytest.mark.parametrize(
    "event, by",
    [
        ("deaths", ["region", "sex", "age"]),
        ("net_migration", ["region"]),
        ("moves", ["origin", "destination"]),
    ],
)
def test_every_method_takes_a_split_and_a_merger(method, listed, event, by):
    table = register(truth(), event, by)
    table["data"] = table["data"].query("year == 2000")
    censuses = [on_old_map(census(truth(), 2000)), census(truth(), 2002)]
    keys = by_method(method, census=censuses, boundaries=changes(*ROWS), registered=[on_old_map(table)])
    result = solve(keys if listed else {key: own for key, own in keys.items() if key != "regions"})
    assert_contract(result)
    assert set(result.population["region"]) == set(PLACES["region"])
    ours, true = (
        relabelled(each, OLD).set_index(["year", *by])["count"].loc[2000].sort_index()
        for each in (register(result, event, by)["data"], table["data"])
    )
    assert ours.to_numpy() == pytest.approx(true.to_numpy(), abs=0.5)
    ours, true = (totals(relabelled(each.population, OLD), year=2000) for each in (result, truth()))
    assert ours.to_numpy() == pytest.approx(true.to_numpy(), rel=0.02 if method == "backward" else 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_schedules_on_the_old_map_serve_every_method(method):
    mortality = nested()["mortality"].query("region != 'R1'")
    moves = relabelled(nested()["moves"], OLD)
    keys = by_method(method, mortality=mortality, moves=moves, boundaries=changes(("R0", "R1", 0.4)))
    assert_contract(solve(keys))
