"""``--lang``, and the language where it is not given."""

import ctypes
import os
import re
import sys
from types import SimpleNamespace

import pytest
import typer.main

from concilia.cli.main import build_app

COMMANDS = list(typer.main.get_command(build_app()).commands)
ENGLISH = re.compile(
    r"\b(the|The|and|of|is|should|Usage|Options|Arguments|Commands|default|required|Missing)\b"
)


@pytest.mark.parametrize("command", [None, *COMMANDS])
def test_help_is_wholly_in_the_language(cli, command):
    words = [command, "--help"] if command else ["--help"]
    assert ENGLISH.search(cli(*words).out)
    for run in (cli(*words, "--lang", "es"), cli("--lang=es", *words)):
        assert run.code == 0
        assert "--lang" in run.out
        assert ENGLISH.findall(run.out) == []


@pytest.mark.parametrize(
    ("line", "english", "spanish"),
    [
        ("solve", "Missing argument 'PROBLEM.toml'.", "Falta el argumento 'PROBLEM.toml'."),
        ("solve p", "Missing option '--out'.", "Falta la opción '--out'."),
        ("solv", "Did you mean 'solve'?", "¿Quiso decir 'solve'?"),
        ("zzz", "No such command 'zzz'.", "No existe el comando 'zzz'."),
        ("check p --zzz", "No such option: --zzz", "No existe la opción --zzz"),
        ("solve p --ot o", "(Possible options: --", "(opciones parecidas: --"),
        ("check p {q}", "extra argument(s) ({q})", "Sobran argumentos ({q})"),
        ("solve p --out", "'--out' requires an argument", "'--out' necesita un valor"),
        ("intercensal p --dates 1", "requires 2 arguments", "necesita 2 valores"),
        ("solve p --report=1", "does not take a value", "no lleva valor"),
        ("solve p --out o --draws x", "valid integer", "'--draws' no es válido: debe ser un número entero"),
        ("solve p --out o --draws -1", "equal to 0", "mayor o igual que 0"),
        ("lifetable p --out o --radix x", "valid number", "debe ser un número"),
        ("solve p --out o --format pdf", "'pdf' is not one of", "'pdf' no está entre 'csv'"),
    ],
)
def test_usage_errors_are_in_the_language(cli, line, english, spanish):
    assert english in cli(*line.split()).err
    run = cli("--lang", "es", *line.split())
    assert (run.code, run.out) == (2, "")
    assert spanish in run.err
    assert ENGLISH.findall(run.err) == []


def test_errors_notes_and_progress_are_in_the_language(cli, root, tmp_path, monkeypatch):
    assert cli("check", "absent.toml", "--lang", "es").err.startswith("absent.toml: no ")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.chdir(tmp_path)
    run = cli("solve", root / "problems/tutorial.toml", "--out", ".", "--no-report", "--lang", "es")
    assert "Escribiendo" in run.err
    assert "Supuesto: " in run.err
    assert ENGLISH.findall(run.err + run.out) == []
    assert "Supuesto" not in (tmp_path / "run.json").read_text("utf-8")
    assert ENGLISH.search(cli("check", "absent.toml").err)  # the language did not outlast its command


@pytest.mark.parametrize(
    ("text", "spanish"),
    [
        ("years = 1,5\n", "(línea 1, columna 10)"),
        ("start =\nyears = 1", "valor no válido (línea 1, columna 8)"),
        ('title = "a', "texto sin cerrar (al final del archivo)"),
        ("[mortality]\n[mortality]\n", "('mortality',) aparece dos veces"),
        (None, "(es una carpeta)" if os.name == "posix" else "(permiso denegado)"),
    ],
)
def test_what_the_system_and_the_libraries_say_is_in_the_language(cli, tmp_path, text, spanish):
    path = tmp_path / "p.toml"
    path.mkdir() if text is None else path.write_text(text)
    assert spanish in cli("check", path, "--lang", "es").err


def test_a_companions_notes_are_said_in_the_language_and_stored_in_english(cli, root, tmp_path):
    data = root / "data/lifetable"
    run = cli(
        "lifetable",
        data / "deaths.csv",
        "--population",
        data / "population.csv",
        "--out",
        tmp_path,
        "--lang",
        "es",
    )
    assert "Supuesto: El grupo abierto" in run.err
    assert "The open group" in (tmp_path / "run.json").read_text("utf-8")


@pytest.fixture
def usage(cli, monkeypatch):
    """The first word of the help, with these variables set, and these streams at a terminal."""

    def first_word(*options, terminals=("stdout", "stderr"), **variables):
        for name in ("LANGUAGE", "LC_ALL", "LC_MESSAGES", "LANG"):
            monkeypatch.delenv(name, raising=False)
        for name, value in variables.items():
            monkeypatch.setenv(name, value)
        for stream in terminals:
            monkeypatch.setattr(getattr(sys, stream), "isatty", lambda: True)
        return cli("--help", *options).out.split(":")[0]

    return first_word


@pytest.mark.parametrize(
    ("options", "settings", "word"),
    [
        ([], {"LANG": "es_MX.UTF-8"}, "Uso"),
        ([], {"LANG": "es_MX.UTF-8", "terminals": ()}, "Usage"),
        ([], {"LANG": "es_MX.UTF-8", "terminals": ["stderr"]}, "Usage"),
        (["--lang", "en"], {"LANG": "es_MX.UTF-8"}, "Usage"),
        ([], {"LANG": "es_MX.UTF-8", "LC_ALL": "en_GB"}, "Usage"),
        ([], {"LANG": "fr_FR"}, "Usage"),
        ([], {"LANG": "fr_FR", "LANGUAGE": "ca:es:en"}, "Uso"),
        ([], {"LANG": "C.UTF-8", "LANGUAGE": "es"}, "Usage"),
    ],
)
def test_the_systems_language_is_the_default_at_a_terminal_only(usage, options, settings, word):
    assert usage(*options, **settings) == word


@pytest.mark.parametrize(
    ("code", "word"), [(0x080A, "Uso"), (0x580A, "Uso"), (0x0409, "Usage"), (0x0416, "Usage")]
)
def test_windows_is_asked_for_its_language(usage, monkeypatch, code, word):
    kernel = SimpleNamespace(GetUserDefaultUILanguage=lambda: code)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    windows = SimpleNamespace(platform="win32", stdout=sys.stdout, stderr=sys.stderr)
    monkeypatch.setattr("concilia.cli.language.sys", windows)
    assert usage() == word
