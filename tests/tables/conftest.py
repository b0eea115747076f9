import re
import tomllib

import pytest

from concilia.errors import InputError
from concilia.tables.reading import read
from concilia.tables.table import ReadingKeys


@pytest.fixture
def read_text(tmp_path):
    """Read a file with this content: ``read_text("region,count\\nA,1", decimal=",")``."""

    def run(content, extra_labels=(), **keys):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, ReadingKeys(**keys), extra_labels=extra_labels)

    return run


@pytest.fixture
def rows_of(read_text):
    """The labels and value of each row that such a file gives, with None for a blank."""

    def run(content, **keys):
        frame = read_text(content, **keys).frame.drop(columns="row")
        return [
            tuple(None if cell != cell else cell for cell in row) for row in frame.itertuples(index=False)
        ]

    return run


def offered(message):
    """The keys that a message offers, read from its text as a problem file would read them."""
    value = r'\{(?:[^{}]|\{[^{}]*\})*\}|\[[^\]]*\]|"[^"]*"|[\d.]*\d'
    pair = rf"\b(?:columns|where|without|rename|fill|range|sheet|scale|decimal) = (?:{value})"
    offers = re.findall(rf"{pair}(?:; {pair})*", message)
    return [tomllib.loads("\n".join(re.findall(pair, offer))) for offer in offers]


@pytest.fixture
def offers():
    return offered


@pytest.fixture
def follow():
    """Read a file, pasting the first keys that each refusal offers. Gives the table and those keys."""

    def run(path, **keys):
        for _attempt in range(3):
            try:
                return read(path, ReadingKeys(**keys), extra_labels=["parent"]), keys
            except InputError as error:
                assert offered(error.faults[0]), error
                keys |= offered(error.faults[0])[0]
        raise AssertionError(f"the messages go round in a circle: {keys}")

    return run
