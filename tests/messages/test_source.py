"""The source says all that a user reads through messages, and says none of it in Spanish."""

import ast
import re
from pathlib import Path

import pytest

import concilia

PACKAGE = Path(concilia.__file__).parent
MARKS = {"_", "N_", "ngettext", "pgettext"}
GIVING_MESSAGES = {*MARKS, "joined", "listed", "located", "fault"}
SHOWING = {
    *("InputError", "ContradictionError", "SolverError", "ConciliaWarning"),
    *("assume", "warn", "fault", "error", "located", "refuse", "refuse_rows", "add_rows", "say", "answer"),
}
# What is said here is for programmers, or is no prose.
UNSHOWN = {"ValueError", "TypeError", "AttributeError", "RuntimeError", "AssertionError", "_Table", "compile"}
SENTENCE = re.compile(r"(\b[A-Za-z]{2,}\b.* ){3}.*[\w)\"`][.?]$", re.DOTALL)
SPANISH_WORDS = {"de", "del", "el", "la", "las", "los", "que", "se", "una", "por", "para", "con", "sin", "es"}


def name_of(call):
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def text_of(node):
    """Of a string or an f-string; else None."""
    if isinstance(node, ast.JoinedStr):
        return "".join(text_of(each) or "0" for each in node.values)
    return node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None


def outside(node, calls):
    """The node and all below it, but for docstrings and the unnamed arguments of these calls."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    yield node
    skipped = isinstance(node, ast.Call) and name_of(node) in calls
    for child in node.keywords if skipped else ast.iter_child_nodes(node):
        yield from outside(child, calls)


def pasted(node):
    """The parts of a node that makes plain text of them."""
    if isinstance(node, ast.JoinedStr):
        return [each.value for each in node.values if isinstance(each, ast.FormattedValue)]
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add):
        return [node.left, node.right]
    if isinstance(node, ast.Call) and name_of(node) == "join" and text_of(getattr(node.func, "value", None)):
        return [part for each in node.args for part in getattr(each, "elts", [getattr(each, "elt", each)])]
    return []


def is_bare(node):
    """Whether an argument is made on the spot as plain text, which no catalogue can translate."""
    if isinstance(node, ast.IfExp | ast.Lambda):
        return is_bare(node.body) or is_bare(getattr(node, "orelse", None))
    if isinstance(node, ast.JoinedStr) or (text_of(node) is None and pasted(node)):
        return isinstance(node, ast.JoinedStr | ast.Call) or any(map(text_of, pasted(node)))
    return " " in (text_of(node) or "")


def untranslatable(tree):
    for node in outside(tree, MARKS | UNSHOWN):
        shown = node.args if isinstance(node, ast.Call) and name_of(node) in SHOWING else []
        if isinstance(node, ast.keyword) and node.arg == "help":
            shown = [node.value]
        if (
            any(map(is_bare, shown))
            or SENTENCE.search(text_of(node) or "")
            or any(isinstance(each, ast.Call) and name_of(each) in GIVING_MESSAGES for each in pasted(node))
            or (isinstance(node, ast.Call) and name_of(node) in MARKS and any(map(pasted, node.args)))
        ):
            yield node


def spanish(tree):
    """Sentences. The reader must know Spanish headers and labels, which are words and short phrases."""
    for node in outside(tree, {"compile"}):
        text = text_of(node) or ""
        if len(SPANISH_WORDS & set(text.lower().split())) > 1 and re.search(r"[.?:]$|[¿áéíóú]", text):
            yield node


@pytest.mark.parametrize("find", [untranslatable, spanish])
def test_the_source_has_nothing(find):
    found = {
        f"{path.relative_to(PACKAGE).as_posix()}:{node.lineno}"
        for path in PACKAGE.rglob("*.py")
        if "_bundled" not in path.parts
        for node in find(ast.parse(path.read_bytes()))
    }
    assert not found, "\n".join(sorted(found))


@pytest.mark.parametrize(
    ("find", "code", "faulty"),
    [
        (untranslatable, 'raise InputError("No year.")', True),
        (untranslatable, 'raise InputError(f"{name}: {fault}")', True),
        (untranslatable, 'notes.warn(fault + " Mend it.")', True),
        (untranslatable, 'notes.assume(_("One.") if one else "Two of them")', True),
        (untranslatable, 'refuse(table, bad, lambda row: f"age {row}")', True),
        (untranslatable, 'remedy = f"Add a column {name} to it."', True),
        (untranslatable, 'title = f"{_(template)}: {name}"', True),
        (untranslatable, 'text = ", ".join(_(each) for each in templates)', True),
        (untranslatable, 'message = _(f"No {name}")', True),
        (untranslatable, 'typer.Option(help="The seed")', True),
        (untranslatable, 'raise InputError(_("It has no {label}. Add one to it.", label="age"))', False),
        (untranslatable, 'notes.warn(table.fault(row + 1, joined(" ", [fault, remedy])))', False),
        (spanish, 'notes.warn(english, "Las tasas de cada región parten de las propias.")', True),
        (spanish, 'HEADERS = ("edad de la madre", "año")', False),
    ],
)
def test_what_is_found(find, code, faulty):
    assert any(find(ast.parse(code))) == faulty
