"""What a release keeps for good. Add to these lists; never take from them or change a default."""

import dataclasses
import inspect
import shutil
import typing

import pandas as pd
import pytest
import typer.main
from support import assert_contract

import concilia
from concilia.cli.main import build_app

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


def test_the_public_names():
    assert set(concilia.__all__) == {name.split(".")[0] for name in FUNCTIONS} | set(OTHER_NAMES.split())
    methods = {name for name in FUNCTIONS if "." in name}
    others = {"Problem.keys", "Result.assumptions", "Result.warnings", *(f"Result.{name}" for name in TABLES)}
    classes = ("Problem", "Result", "YearModel")
    found = {f"{each}.{name}" for each in classes for name in dir(getattr(concilia, each)) if name[0] != "_"}
    assert found == methods | others


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_arguments_and_their_defaults(name):
    owner, _, method = name.partition(".")
    function = getattr(getattr(concilia, owner), method) if method else getattr(concilia, owner)
    parameters = list(inspect.signature(function).parameters.values())[bool(method) :]
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    assert str(plain) == f"({FUNCTIONS[name]})"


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
    assert found == {name: set(options.split()) for name, options in COMMANDS.items()}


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
