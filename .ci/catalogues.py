"""Bring the catalogues of messages up to date with the source. Name a language to start its catalogue.

A new message gets an empty translation, or that of a like message marked `fuzzy`, which counts as none.
"""

import ast
import inspect
import sys
from pathlib import Path

from babel.messages import Catalog
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

from concilia.api.examples import list_examples
from concilia.messages.catalogue import FOLDER, languages, translations

PACKAGE = FOLDER.parent
KEYWORDS = {"_": None, "N_": None, "ngettext": (1, 2), "pgettext": ((1, "c"), 2)}


def source_messages() -> Catalog:
    """The marked templates, each command's help, and the titles of the bundled examples."""
    messages = Catalog()
    for path in sorted(PACKAGE.rglob("*.py")):
        for _line, template, _comments, context in extract_from_file("python", path, KEYWORDS):
            messages.add(template, context=context)
    for path in sorted((PACKAGE / "cli" / "commands").glob("*.py")):
        for node in ast.parse(path.read_bytes()).body:
            if isinstance(node, ast.FunctionDef) and node.name == "command":
                messages.add(inspect.cleandoc(ast.get_docstring(node)))
    for example in list_examples():
        messages.add(example.title)
    return messages


def read_catalogue(path: Path) -> Catalog:
    with path.open("rb") as file:
        return read_po(file, locale=path.stem, abort_invalid=True)


def update(path: Path, messages: Catalog) -> None:
    catalogue = read_catalogue(path) if path.exists() else Catalog(path.stem, project="Concilia", fuzzy=False)
    catalogue.update(messages, update_creation_date=False)
    for entry in catalogue:
        entry.flags &= {"fuzzy"}  # Babel takes "90% intervals" for a format of its own
    with path.open("wb") as file:
        write_po(file, catalogue, width=110, no_location=True, ignore_obsolete=True)
    pending = sum(entry.fuzzy or not all(translations(entry)) for entry in catalogue if entry.id)
    print(f"{path.name}: {len(catalogue):,} messages, {pending:,} to translate")


if __name__ == "__main__":
    messages = source_messages()
    for lang in sorted({*languages(), *sys.argv[1:]} - {"en"}):
        update(FOLDER / f"{lang}.po", messages)
