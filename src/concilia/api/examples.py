"""The bundled examples: found by looking in ``problems`` and ``data``, and copied with what they need."""

from __future__ import annotations

import ast
import difflib
import os
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from concilia.errors import InputError
from concilia.messages import Message, _, joined, pgettext

_PACKAGE = Path(__file__).resolve().parents[1]

# A wheel carries the two folders inside the package; a checkout has them at its top.
BUNDLE = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parents[1]

_PROBLEM_FILE = re.compile(r"[\w-]+\.\w+")
_DATA_FOLDER = re.compile(r"""\bdata["' ]*[/,]["' ]*([\w-]+)""")


@dataclass(frozen=True)
class Example:
    """``source`` is its problem file, script or README, relative to the bundle.

    ``commands`` are those that the README of a companion method's example gives.
    """

    name: str
    title: str
    source: Path
    commands: tuple[str, ...] = ()


def list_examples() -> list[Example]:
    """Problem files, then scripts, then each folder of data whose README gives a command."""
    found = []
    for path in sorted(BUNDLE.glob("problems/*.toml")):
        found.append(Example(path.stem, tomllib.loads(_text(path)).get("title", ""), _inside(path)))
    for path in sorted(BUNDLE.glob("problems/*.py")):
        summary = (ast.get_docstring(ast.parse(_text(path))) or "").split("\n\n")[0]
        found.append(Example(path.stem, " ".join(summary.split()).rstrip("."), _inside(path)))
    for path in sorted(BUNDLE.glob("data/*/README.md")):
        lines = re.sub(r"\s*\\\n\s*", " ", _text(path)).strip().splitlines()
        commands = tuple(line.strip() for line in lines if re.match("concilia (?!example)", line))
        if commands:
            found.append(Example(path.parent.name, lines[0].lstrip("# "), _inside(path), commands))
    return found


def copy_example(name: str, folder: Path) -> Example:
    """Copy an example to ``folder``, under ``problems`` and ``data``. No file there is ever replaced."""
    example = _named(name)
    contents = {folder / _inside(path): path.read_bytes() for path in _needs(BUNDLE / example.source)}
    try:
        if faults := _obstacles(contents):
            raise InputError(
                *faults, _("Nothing was copied. Move what is in the way, or name another folder.")
            )
        for target, content in contents.items():
            if not target.exists():
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content)
    except OSError as error:
        raise InputError(
            _(
                "{folder}: cannot be written to ({strerror}). Name another folder.",
                folder=folder,
                strerror=error.strerror,
            )
        ) from error
    return example


def _named(name: str) -> Example:
    examples = {example.name: example for example in list_examples()}
    if name in examples:
        return examples[name]
    typed = Path(name).stem.lower()
    near = [each for each in examples if typed in each] or difflib.get_close_matches(typed, examples, n=1)
    if not near:
        raise InputError(
            _('There is no example "{name}". To list them all, run: concilia example', name=name)
        )
    others = joined(pgettext("between names", " or "), [f'"{each}"' for each in near])
    raise InputError(
        _(
            'There is no example "{name}". Did you mean {others}? To list them all, run: concilia example',
            name=name,
            others=others,
        )
    )


def _needs(source: Path) -> list[Path]:
    """A file, the problem files that it names, and the folders of data that any of these name."""
    naming, folders = [source], {source.parent} - {BUNDLE / "problems"}
    for path in naming:
        text = _text(path)
        named = {BUNDLE / "problems" / name for name in _PROBLEM_FILE.findall(text)}
        naming.extend(each for each in named - set(naming) if each.is_file())
        folders.update(BUNDLE / "data" / name for name in _DATA_FOLDER.findall(text))
    files = set(naming)
    for folder in filter(Path.is_dir, folders):
        files.update(path for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc")
        if not (folder / "README.md").exists():  # tables travel with their sources and licence
            files.add(BUNDLE / "data" / "README.md")
    return sorted(files)


def _obstacles(contents: dict[Path, bytes]) -> list[Message]:
    parents = sorted({parent for target in contents for parent in target.parents})
    faults = [
        _("{parent} is a file, where the example needs a folder.", parent=parent)
        for parent in parents
        if os.path.lexists(parent) and not parent.is_dir()
    ]
    return faults + [
        _("{target} is already there, and differs from the example's.", target=target)
        for target, content in contents.items()
        if os.path.lexists(target) and not (target.is_file() and target.read_bytes() == content)
    ]


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def _inside(path: Path) -> Path:
    return path.relative_to(BUNDLE)
