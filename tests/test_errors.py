"""Errors and notes keep their messages, so that they can be shown in any language."""

import pickle

import pytest

from concilia.errors import Conflict, ContradictionError, InputError, Notes, SolverError
from concilia.messages import Message, _

FIRST, SECOND = _("{name} is odd.", name="{a}.csv"), _("So is {year}.", year=2000)


@pytest.mark.parametrize(
    "error",
    [
        InputError(FIRST, SECOND),
        SolverError(FIRST, SECOND),
        ContradictionError(FIRST, [Conflict(2000, ("deaths",), ("a.csv",), 3.0, SECOND)]),
    ],
)
def test_an_error_from_another_process_keeps_its_messages(error):
    copy = pickle.loads(pickle.dumps(error))
    assert str(copy) == copy._message() == "{a}.csv is odd.\nSo is 2000."
    parts = [part for part in copy._message().blanks.values() if isinstance(part, Message)]
    assert [part.template for part in parts] == [FIRST.template, SECOND.template]


def test_notes_keep_each_message_once():
    notes, merged = Notes(), Notes()
    for message in (FIRST, SECOND, FIRST):
        notes.warn(message)
    merged.extend(notes)
    assert [message.template for message in merged.warnings] == [FIRST.template, SECOND.template]
