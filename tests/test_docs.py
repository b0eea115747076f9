"""The manual runs as written, its links lead somewhere, and its reference pages match the code.

docs/architecture.md says what is done with each kind of block.
"""

import inspect
import re
import runpy
import shlex
import sys
import tomllib
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import get_args

import pytest
import typer

import concilia
from concilia.api.frames import COLUMNS
from concilia.api.matrices import Matrices
from concilia.api.output import Output
from concilia.cli.main import build_app, main
from concilia.inputs.keys.schema import Keys, ProblemKeys
from concilia.messages.catalogue import _catalogue
from concilia.model.account import ADJUSTMENTS

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^(?:<!-- exit code (\d) -->\n)?```(\w*)\n(.*?)^```\n", re.MULTILINE | re.DOTALL)

pytestmark = pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")


def text_of(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def prose(page):
    return FENCE.sub("", text_of(page))


# Running the pages


@dataclass
class Reader:
    """Follows a page in the working folder, and fails where the page is wrong."""

    capsys: pytest.CaptureFixture
    monkeypatch: pytest.MonkeyPatch

    def follow(self, text, name):
        namespace, printed, python_end = {"__name__": "__main__"}, "", None
        for block in FENCE.finditer(text):
            code, language, body = block.groups()
            if language == "console":
                self.console(body, int(code or 0))
            elif language == "python":
                above = "\n" * text.count("\n", 0, block.start(3))  # so that a traceback has the page's lines
                exec(compile(above + body, name, "exec"), namespace)
                printed, python_end = self.capsys.readouterr().out, block.end()
            elif language == "text" and python_end == block.start() - 1:
                assert_shown(body, printed)
            elif language == "toml" and (saved := re.match(r"# (\S+\.toml)\n", body)):
                Path(saved[1]).write_text(body, "utf-8")
            elif language == "diff":
                apply_diff(body)

    def console(self, body, code):
        before, *commands = re.split(r"^\$ ", body.replace("\\\n", " "), flags=re.MULTILINE)
        assert not before, f"A console block starts with a command, after `$ `:\n{body}"
        for command in commands:
            line, _, shown = command.partition("\n")
            found = self.run(*shlex.split(line, comments=True))
            out, err = self.capsys.readouterr()
            assert found == code, f"{line}\n{err}"
            assert_shown(shown, err + out)

    def run(self, program, *arguments):
        if program == "concilia":
            return main(arguments)
        if program == "cd":
            self.monkeypatch.chdir(*arguments)
        else:
            assert program == "python", f"Fence {program} as sh: it cannot be run here."
            self.monkeypatch.setattr(sys, "argv", list(arguments))
            runpy.run_path(arguments[0], run_name="__main__")
        return 0


def assert_shown(shown, printed):
    """The pieces between the dots are printed in that order, however the lines are broken."""
    rest = " ".join(printed.split())
    for piece in filter(None, (" ".join(each.split()) for each in shown.split("..."))):
        assert piece in rest, f"The page shows\n{piece}\nbut the output is\n{printed}"
        rest = rest.partition(piece)[2]


def apply_diff(body):
    header, *lines = body.splitlines()
    path = Path(header.removeprefix("--- "))
    old, new = ("".join(f"{line[1:]}\n" for line in lines if line[:1] != other) for other in "+-")
    text = path.read_text("utf-8")
    assert text.count(old) == 1, f"{path} does not have exactly one\n{old}"
    path.write_text(text.replace(old, new), "utf-8")


@pytest.fixture
def reader(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Reader(capsys, monkeypatch)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("^```(console|python)", text_of(page), re.MULTILINE)],
    ids=lambda page: page.name,
)
@pytest.mark.cases
def test_a_page_runs_as_written(reader, page):
    reader.follow(text_of(page), str(page))
    if page.name == "tutorial.md":
        bundled = (ROOT / "problems/tutorial.toml").read_text("utf-8").replace("../data/tutorial/", "")
        assert tomllib.loads(Path("isla.toml").read_text("utf-8")) == tomllib.loads(bundled)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```console\n$ concilia tidy absent.csv\n```\n", "absent.csv"),
        ("<!-- exit code 3 -->\n```console\n$ concilia --version\n```\n", "--version"),
        ("```console\n$ concilia --version\nconcilia ... beta\n```\n", "The page shows"),
        ("```console\nconcilia --version\n```\n", "starts with a command"),
        ("```python\nprint(1, 2)\n```\n\n```text\n2 ... 1\n```\n", "The page shows"),
    ],
)
def test_a_wrong_page_fails(reader, text, message):
    with pytest.raises(AssertionError, match=message):
        reader.follow(text, "page")


# Links


def links(page):
    return re.findall(r"\]\((?!\w+:)([^)\s]+)\)", re.sub(r"`[^`\n]*`", "code", prose(page)))


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_images_resolve(page):
    def resolves(link):
        path, _, anchor = link.partition("#")
        target = (page.parent / path).resolve() if path else page
        return target.is_relative_to(ROOT) and target.exists() and (not anchor or anchor in anchors(target))

    assert [link for link in links(page) if not resolves(link)] == []


def test_the_readme_lists_every_page():
    rows = re.findall(r"^\| \[.*?\]\((docs/.*?)\)", text_of(PAGES[0]), re.MULTILINE)
    assert {f"docs/{page.name}" for page in PAGES[1:]} - set(rows) == set()


def test_the_readme_quotes_the_current_scores():
    scores = set(re.findall(r"\d+\.\d+%?", section(PAGES[0], "Accuracy")))
    assert scores
    assert scores <= set(re.findall(r"\d+\.\d+%?", text_of("validation.md")))


def test_the_spanish_page_quotes_messages_that_exist():
    spanish = " ".join(form for forms in _catalogue("es")[0].values() for form in forms)
    quotes = [row[0].strip(" `") for row in rows(section("primeros-pasos.md", "Mensajes frecuentes"))]
    assert quotes
    assert [each for each in quotes if not re.search(re.escape(each).replace("…", r"\S+"), spanish)] == []


def test_the_tests_and_benchmarks_that_pages_name_exist():
    named = {
        path
        for page in PAGES
        for path in re.findall(r"\b(?:tests|benchmarks)/[\w/]+(?:\.py)?", text_of(page))
    }
    assert named
    assert {path for path in named if not (ROOT / path).exists()} == set()


def test_the_architecture_names_files_that_exist():
    paths = re.findall(r"`(\w+/[\w/.]+)`", prose("architecture.md"))
    homes = (ROOT, ROOT / "src", ROOT / "src/concilia")
    assert paths
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


# The reference pages


def section(page, heading):
    return re.search(rf"^#+ {heading}\n(.*?)(?=^#|\Z)", prose(page), re.MULTILINE | re.DOTALL)[1]


def quoted(text):
    return set(re.findall(r"`([^`\n]+)`", text))


def rows(text):
    """The cells of the tables' rows, without their headers."""
    body = re.sub(r"^\|.*\n\|[-:| ]+\n", "", text, flags=re.MULTILINE)
    return [line.strip("|").split("|") for line in body.splitlines() if line.startswith("|")]


def call(name, function):
    """As the reference writes it: with defaults, and without types or ``self``."""
    parameters = inspect.signature(function).parameters.values()
    bare = [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    return f"{name}{inspect.Signature(bare)}"


def members(thing):
    kind = thing if inspect.isclass(thing) else type(thing)
    names = {*dir(thing), *(each.name for each in (fields(kind) if is_dataclass(kind) else ()))}
    found = {name: getattr(kind, name, None) for name in names if not name.startswith("_")}
    return {call(name, each) if inspect.isfunction(each) else name for name, each in found.items()}


@pytest.fixture(scope="module")
def island():
    """One of each public object that gets attributes as it is made."""
    problem, models = concilia.load(ROOT / "problems/tutorial.toml"), []
    result = problem.solve(terms=models.append)
    return {
        "Problem": problem,
        "Result": result,
        "YearModel": models[0],
        "Matrices": Matrices,
        "Outputs": Output,
    }


def test_the_reference_has_exactly_the_public_functions_and_their_arguments():
    public = {name: getattr(concilia, name) for name in concilia.__all__}
    listed = {
        row[0].strip(" `"): row
        for name in ("Problems", "Other methods")
        for row in rows(section("api.md", name))
    }
    functions = {call(name, each): each for name, each in public.items() if inspect.isfunction(each)}
    assert set(listed) == {*functions, call("Problem", concilia.Problem)}
    for written, function in functions.items():
        returned = return_type(function)
        if issubclass(returned, Output):
            assert quoted(listed[written][2]) - {"None"} == members(returned) - members(Output), written
    named = {each.removeprefix("concilia.").partition("(")[0] for each in quoted(prose("api.md"))}
    assert set(public) <= named


def return_type(function):
    return eval(function.__annotations__["return"], inspect.unwrap(function).__globals__)


@pytest.mark.parametrize("name", ["Problem", "Result", "YearModel", "Matrices", "Outputs"])
def test_the_reference_has_exactly_the_members_of(island, name):
    assert quoted(" ".join(row[0] for row in rows(section("api.md", name)))) == members(island[name])


def test_the_reference_has_the_attributes_of_errors():
    listed = {row[0].strip(" `"): quoted(row[2]) for row in rows(section("api.md", "Errors and warnings"))}
    for name, attributes in listed.items():
        kind = getattr(concilia, name)
        own = members(kind if is_dataclass(kind) else kind("message")) - members(Exception)
        assert attributes <= own <= attributes | listed["ConciliaError"], name


def test_the_reference_has_exactly_the_commands_and_their_options():
    table = rows(section("api.md", "Commands"))
    groups = {row[0].strip(): row[1] for row in table if row[0].startswith(" *")}
    listed = {
        row[0].strip(" `").split()[1]: set(
            re.findall(r"--[\w-]+", re.sub(r"\*\w+\*", lambda group: groups[group[0]], row[2]))
        )
        for row in table
        if row[0].startswith(" `concilia")
    }
    assert "--lang" in section("api.md", "Commands")  # which every command has
    assert {name: flags | {"--lang"} for name, flags in listed.items()} == {
        name: {flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if "--" in flag}
        for name, command in typer.main.get_command(build_app()).commands.items()
    }


def test_the_results_page_has_every_column_indicator_and_key(island):
    result = island["Result"]
    for table, columns in COLUMNS.items():
        assert set(columns) <= quoted(section("results.md", table)), table
    indicators = quoted(" ".join(row[0] for row in rows(section("results.md", "indicators"))))
    assert indicators == {*result.indicators["indicator"], *ADJUSTMENTS}
    inner = [key for name in ("inputs", "censuses", "registers", "passes") for key in result.run[name][0]]
    inner += concilia.load(ROOT / "problems/coverage_survey.toml").solve().run["learned"][0]
    inner += ["largest_change", "translations"]  # only with whole persons, or a third language
    assert {*result.run, *inner} == quoted(section("results.md", "run.json"))


def test_the_problem_page_has_every_key():
    def keys_of(kind):
        if inspect.isclass(kind) and issubclass(kind, Keys):
            for name, field in kind.model_fields.items():
                yield name
                yield from keys_of(field.annotation)
        for each in get_args(kind):
            yield from keys_of(each)

    assert (
        set(keys_of(ProblemKeys)) - {each.strip("[]") for each in quoted(prose("problem-file.md"))} == set()
    )
