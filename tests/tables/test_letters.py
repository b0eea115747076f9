"""Work on arrays of letters gives what work on each cell would."""

import csv
import re

from hypothesis import given
from hypothesis import strategies as st

from concilia.tables.sources.grid import text_of
from concilia.tables.sources.letters import are_bare, as_floats, count_digits, split_cells

TEXTS = st.lists(st.text("01.-,a é\n\u200b'", max_size=6), min_size=1)


@given(st.text("0123456789añ€;\n", max_size=80))
def test_lines_are_split_as_the_csv_module_does(text):
    codes, cells, lengths = split_cells(text + "\n", ";")
    rows = [row or [""] for row in csv.reader(text.split("\n"), delimiter=";")]
    assert [cells[code] for code in codes] == [cell for row in rows for cell in row]
    assert lengths.tolist() == list(map(len, rows))
    assert cells[0] == "" and len(set(cells)) == len(cells)


@given(TEXTS)
def test_digits_are_counted_only_in_plain_numbers(texts):
    found = [re.fullmatch(r"-?(\d+)(?:\.(\d+))?", text) for text in texts]
    expected = [(len(each[1]), len(each[2] or "")) if each else (0, 0) for each in found]
    assert list(zip(*count_digits(texts), strict=True)) == expected


@given(TEXTS)
def test_bare_texts_need_no_cleaning(texts):
    bare = [text for text, is_bare in zip(texts, are_bare(texts), strict=True) if is_bare]
    assert list(map(text_of, bare)) == bare and all(bare)


@given(st.lists(st.from_regex(r"-?[0-9]{1,30}(\.[0-9]{1,30})?", fullmatch=True), max_size=3))
def test_plain_numbers_are_read_to_the_last_digit(texts):
    assert as_floats(texts).tolist() == list(map(float, texts))
