"""``concilia example``: list the bundled examples, or copy one."""

from __future__ import annotations

import shlex
import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from concilia.cli.console import answer, say
from concilia.errors import InputError
from concilia.messages import _, joined

if TYPE_CHECKING:
    from concilia.api.examples import Example


def command(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help=_("The example to copy."))] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="DIR", help=_("Folder to copy it to."))] = None,
) -> None:
    """List the bundled examples, or copy one with its data."""
    from concilia.api.examples import copy_example, list_examples

    if name is None:
        examples = list_examples()
        width = max((len(example.name) for example in examples), default=0)
        for example in examples:
            answer(joined("  ", [example.name.ljust(width), _(example.title)]))
        say("")
        say(_("To copy one with its data, run: concilia example NAME DIR"))
    elif folder is None:
        raise InputError(
            _("Name a folder to copy the example to, as in: concilia example {name} demo", name=name)
        )
    else:
        example = copy_example(name, folder)
        say(_("Copied {name} to {folder}. To run it:", name=name, folder=folder))
        print("\n".join(_next_commands(example, folder)))


def _next_commands(example: Example, folder: Path) -> list[str]:
    if example.source.suffix == ".toml":
        out = folder / "out" / example.name
        return [f"concilia solve {_quoted(folder / example.source)} --out {_quoted(out)}"]
    enter = [] if folder.resolve() == Path.cwd().resolve() else [f"cd {_quoted(folder)}"]
    return [*enter, *(example.commands or [f"{_python()} {_quoted(example.source)}"])]


def _python() -> str:
    """A script needs the Python that has Concilia, which a bare ``python`` may not be."""
    found = shutil.which("python")
    ours = Path(sys.executable)
    return "python" if found and Path(found).parent == ours.parent else _quoted(ours)


def _quoted(path: Path) -> str:
    text = str(path.absolute() if str(path).startswith("-") else path)
    if sys.platform == "win32":
        return f'"{text}"' if set(text) & set(" &()^;,='") else text
    return shlex.quote(text)
