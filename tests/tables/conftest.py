import pytest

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
