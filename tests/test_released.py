"""What a release keeps for good. Add to these lists; never take from them or change a default."""

import dataclasses
import inspect
import shutil
import typing
import warnings

import pandas as pd
import pytest
import typer.main
from support import assert_contract

import concilia
from concilia.cli.main import build_app
from concilia.inputs.keys.schema import Indicator

FUNCTIONS = {
    "load": "path",
    "read_result": "folder",
    "read_table": "source, *, sheet=None, encoding=None, decimal=None, columns=None, where=None, scale=1.0",
    "Problem.check": "",
    "Problem.replace": "**keys",
    "Problem.solve": "*, terms=None, draws=0, seed=0, progress=None",
    "Result.flows_by_age": "",
    "Result.matrices": "year",
    "Result.write": "out, *, format='csv', report=True, lang='en', flows_by_age=False",
    "Result.summary": "*, lang='en'",
    "Result.report": "*, lang='en'",
    "Result.plot_population": "*, region=None, lang='en'",
    "Result.plot_pyramids": "*, region=None, lang='en'",
    "Result.plot_coverage": "*, region=None, lang='en'",
    "Result.plot_components": "*, lang='en'",
    "Result.plot_coverage_by_region": "*, lang='en'",
    "Result.plot_factors": "*, lang='en'",
    "Result.plot_factor_map": "*, lang='en'",
    "Result.plot_lexis": "*, lang='en'",
    "Result.plot_fit": "*, lang='en'",
    "YearModel.population": "*, region=None, sex=None, age=None",
    "YearModel.events": "event, *, region=None, destination=None, sex=None, age=None",
    "YearModel.factor": "component, *, region=None, sex=None, age=None",
    "allocate_seats": "population, *, seats, minimum=0, year=None, compare=None, compare_year=None",
    "share_revenue": "population, *, fund, gdp, taxes, base=None, fiscal_year=None, year=None, compare=None, "
    "compare_year=None",
    "fit_margins": "table, margins, *, labels=(), tolerance=1e-09",
    "forecast": "source, *, years, component=None, rank=None, order=None, drift=None, draws=0, seed=0",
    "intercensal": "censuses, *, path='geometric', logistic=None, birth_rate=None, death_rate=None, "
    "birth_rate_change=0.0, death_rate_change=0.0, dates=None, at=()",
    "life_table": "mortality, *, population=None, span=None, rule='midpoint', radix=100000",
    "multistate_table": "moves, *, mortality=None, population=None, method='chiang', span=None, "
    "smooth=False, radix=None, year=None",
    "population_on": "result, date, *, pattern=None, by=('region', 'sex', 'age'), age_groups=None",
    "seasons": "result, *, pattern=None, period=None, at=(), by=('region', 'sex', 'age'), age_groups=None",
    "simulate": "problem, *, draws=1000, seed=0, by=(), age_groups=None, "
    "quantiles=(0.05, 0.25, 0.5, 0.75, 0.95), start=None, forecast=False, workers=None, executor=None, "
    "progress=None",
    "small_areas": "censuses, totals, *, parents=None, method='constant', order='growth', forbidden=()",
}
OTHER_NAMES = (
    "Problem Result YearModel Conflict ConciliaError InputError ContradictionError SolverError "
    "ConciliaWarning __version__"
)
TABLES = [
    "population",
    "events",
    "flows",
    "rates",
    "factors",
    "fit",
    "coverage",
    "indicators",
    "completeness",
    "determined",
]
RETURNED = {
    "allocate_seats": "seats",
    "share_revenue": "revenue",
    "fit_margins": "table",
    "forecast": "models indices loadings mortality fertility immigration emigration rates paths",
    "intercensal": "population events rates",
    "life_table": "table summary",
    "multistate_table": "summary by_birth by_residence by_region",
    "seasons": "population events",
    "simulate": "population start",
    "small_areas": "population transitions",
}
READING = "--sheet --encoding --decimal --columns --where --scale"
COMMANDS = {
    "solve": "problem --out --format --report --no-report --lang --draws --seed --flows-by-age",
    "check": "problem",
    "example": "name folder",
    "tidy": f"file {READING}",
    "allocate": "population --out --format --seats --minimum --fund --gdp --taxes --base --fiscal-year "
    f"--year --compare --compare-year {READING}",
    "forecast": "source --out --format --years --component --rank --order --drift --no-drift "
    f"--draws --seed {READING}",
    "intercensal": "censuses --out --format --path --logistic --birth-rate --death-rate --birth-rate-change "
    f"--death-rate-change --dates --at {READING}",
    "lifetable": f"mortality --out --format --population --span --rule --radix {READING}",
    "multistate": "moves --out --format --mortality --population --method --span --smooth "
    f"--radix --year {READING}",
    "seasons": f"result --out --format --pattern --period --at --by --age-groups {READING}",
    "simulate": "problem --out --format --draws --seed --by --age-groups --quantiles --start "
    "--forecast --workers",
    "small-areas": f"censuses --out --format --totals --parents --method --order --forbidden {READING}",
}

# Added since. A function has its released arguments, in their order, and these.
ADDED_ARGUMENTS = {
    "read_table": "range=None, without=None, rename=None, fill=None",
    "Problem.solve": "solver='auto', whole=False, workers=None, executor=None",
    "YearModel.population": "level=None",
    "YearModel.events": "level=None",
    "YearModel.factor": "level=None",
}
FUNCTIONS |= {
    "Result.at_level": "level",
    "YearModel.indicator": "name, *, region=None, level=None, sex=None",
}
ADDED_TABLES = {
    "regions": "region code name parent level",
    "closure": "region sex age persons share",
    "evidence": "table indicator year span event region sex age given sd estimated fitted",
}
COMMANDS |= {"init": "folder"}
ADDED_OPTIONS = {"solve": "--solver --whole", "tidy": "--out"}
ADDED_READING = "--range --without --rename --fill"
ADDED_INDICATORS = (
    "total_fertility life_expectancy infant_mortality under_five_mortality population coverage completeness"
)


def test_the_public_names():
    assert set(concilia.__all__) == {name.split(".")[0] for name in FUNCTIONS} | set(OTHER_NAMES.split())
    methods = {name for name in FUNCTIONS if "." in name}
    others = {"Problem.keys", "Result.assumptions", "Result.warnings", *(f"Result.{name}" for name in TABLES)}
    others |= {f"Result.{name}" for name in ADDED_TABLES}
    classes = ("Problem", "Result", "YearModel")
    found = {f"{each}.{name}" for each in classes for name in dir(getattr(concilia, each)) if name[0] != "_"}
    assert found == methods | others


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_arguments_and_their_defaults(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(concilia, owner), method) if method else getattr(concilia, owner)
    parameters = list(inspect.signature(function).parameters.values())[bool(method) :]
    plain = [each.replace(annotation=each.empty) for each in parameters]
    wanted = ADDED_ARGUMENTS[name].split(", ") if name in ADDED_ARGUMENTS else []
    added = [each for each in plain if str(each) in wanted and each.kind == each.KEYWORD_ONLY]
    assert sorted(map(str, added)) == sorted(wanted)
    assert str(inspect.Signature([each for each in plain if each not in added])) == f"({FUNCTIONS[name]})"


@pytest.mark.parametrize("name", RETURNED)
def test_what_the_companion_methods_return(name):
    returned = inspect.signature(getattr(concilia, name)).return_annotation
    kind = vars(inspect.getmodule(getattr(concilia, name)))[returned]
    fields = {each.name for each in dataclasses.fields(kind) if each.name[0] != "_"}
    assert fields == {"assumptions", "warnings", *RETURNED[name].split()}


def test_the_errors_and_their_exit_codes():
    errors = (concilia.InputError, concilia.ContradictionError, concilia.SolverError)
    assert [each.exit_code for each in errors if issubclass(each, concilia.ConciliaError)] == [2, 3, 4]
    assert list(typing.get_type_hints(concilia.Conflict)) == [
        "year",
        "events",
        "tables",
        "persons",
        "message",
    ]


def test_the_commands_and_their_options():
    commands = typer.main.get_command(build_app()).commands
    found = {
        name: {opt for each in own.params for opt in (*each.opts, *each.secondary_opts)}
        for name, own in commands.items()
    }
    assert found == {
        name: {
            *options.replace(READING, f"{READING} {ADDED_READING}").split(),
            *ADDED_OPTIONS.get(name, "").split(),
            "--lang",
        }
        for name, options in COMMANDS.items()
    }


@pytest.mark.parametrize("choice", ["--solver=auto", "--solver=osqp", "--lang=en", "--lang=es"])
def test_the_choices_of_options(cli, format_1, tmp_path, choice):
    assert cli("solve", format_1 / "problem.toml", "--out", tmp_path / "out", "--no-report", choice).code == 0


def test_the_indicators_of_evidence():
    assert set(ADDED_INDICATORS.split()) <= set(typing.get_args(Indicator))


@pytest.fixture
def format_1(root, tmp_path):
    return shutil.copytree(root / "tests" / "format_1", tmp_path / "format_1")


@pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")
def test_a_problem_file_of_format_1_gives_what_it_gave(format_1):
    solved, stored = (
        concilia.load(format_1 / "problem.toml").solve(),
        concilia.read_result(format_1 / "forward"),
    )
    pd.testing.assert_frame_equal(solved.population, stored.population, check_dtype=False, atol=0.01)


@pytest.mark.parametrize(
    ("method", "people", "rows"),
    [
        ("forward", 127710.08, [60, 40, 4, 40, 14, 5, 40, 75, 0, 0]),
        ("backward", 127176.22, [60, 40, 4, 40, 20, 5, 40, 75, 0, 20]),
        ("joint", 127696.77, [60, 40, 4, 40, 20, 5, 40, 75, 5, 0]),
    ],
)
def test_results_of_format_1_open_whole(format_1, method, people, rows):
    result = concilia.read_result(format_1 / method)
    assert result.run["method"] == method
    assert [len(getattr(result, name)) for name in TABLES] == rows
    assert result.population["count"].sum() == pytest.approx(people, abs=0.01)
    assert_contract(result)
    assert "Format 1" in result.summary()


@pytest.fixture
def additions(root, tmp_path):
    return shutil.copytree(root / "tests" / "format_1_additions", tmp_path / "additions")


@pytest.fixture(params=["stored", "solved"])
def opened(request, additions):
    """A stored result, or its problem solved today. The two have the same labels, not the same digits."""

    def result(name, **options):
        with warnings.catch_warnings():
            stored = request.param == "stored"  # its only warning would be of a checksum
            warnings.simplefilter("error" if stored else "ignore", concilia.ConciliaWarning)
            if stored:
                return concilia.read_result(additions / name)
            return concilia.load(additions / f"{name}.toml").solve(workers=1, **options)

    return result


def rows_of(result, tables):
    return [len(getattr(result, name)) for name in tables.split()]


def has_columns(result, table):
    return set(ADDED_TABLES[table].split()) <= set(getattr(result, table))


def test_levels_boundaries_and_evidence_open_whole(opened):
    result = opened("levels")
    assert (result.run["levels"], result.run["solver"], result.run["whole"]) == (["state"], "auto", None)
    assert set(result.run["learned"][0]) >= {"level", "parent", "part", "start", "learned"}
    assert rows_of(result, "population events fit coverage") == [96, 64, 4, 64]
    assert has_columns(result, "regions")
    assert result.regions[["region", "code", "parent", "level"]].fillna("").to_numpy().tolist() == [
        ["Port", "011", "Coast", "region"],
        ["Bay", "012", "Coast", "region"],
        ["Hill", "021", "Inland", "region"],
        ["Vale", "022", "Inland", "region"],
        ["Coast", "", "", "state"],
        ["Inland", "", "", "state"],
    ]
    levels = [set(getattr(result, name)["level"]) for name in ("fit", "completeness", "coverage")]
    assert levels == [{"state"}, {"state"}, {"region"}]
    assert has_columns(result, "evidence")
    assert result.evidence[["indicator", "given", "sd", "fitted"]].round(4).to_numpy().tolist() == [
        ["infant_mortality", 0.021, 0.003, "yes"],
        ["coverage", 0.99, 0.0099, "yes"],
        ["completeness", 0.98, 0.02, "yes"],
        ["population", 120, 10, "no"],
    ]
    states = result.at_level("state").population
    parents = result.population["region"].map(result.regions.set_index("region")["parent"])
    sums = result.population.groupby(["year", parents, "sex", "age"], sort=False)["count"].sum()
    assert states["count"].to_numpy() == pytest.approx(sums.to_numpy())
    # The first census, with Ford and Mill merged and Port still whole.
    assert states.query("year == 2000").groupby("region")["count"].sum().tolist() == pytest.approx(
        [10144, 12174], abs=0.5
    )
    assert_contract(result)
    assert "Levels and evidence" in result.summary()


def test_closure_other_changes_and_an_outside_open_whole(opened):
    result = opened("closure", whole=True)
    assert result.run["outside"] == "Elsewhere"
    assert result.run["whole"]["largest_change"] > 0
    assert rows_of(result, "population events flows closure") == [48, 32, 12, 16]
    assert has_columns(result, "closure")
    events = result.events.set_index(["year", "region", "sex", "age"])
    assert (events % 1 == 0).all(axis=None)
    assert (result.population["count"] % 1 == 0).all()
    assert events["other"].xs("male", level="sex").groupby(["year", "region"]).sum().tolist() == [
        12,
        -7,
        9,
        -2,
    ]
    assert events["births"].groupby("year").sum().to_dict() == {2000: 329, 2001: 332}
    assert result.flows.query("origin == 'Elsewhere'")["count"].sum() == 122
    # The censuses' change, less the registered births, deaths, migration and other changes.
    closure = 16456 - 16231 - (661 - 446 + 4 + (122 - 132) + 12)
    assert events["closure"].sum() == result.closure["persons"].sum() == closure
    assert {"other", "closure"} <= set(result.indicators["indicator"])
    assert "error of closure" in result.summary()
