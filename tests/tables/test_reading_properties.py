"""A known table written in random layouts reads back; damaged files give an InputError and nothing else."""

import csv
import io
import itertools
import random
from dataclasses import dataclass

import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

from concilia.errors import InputError

ALL = None
LABELS = {
    "year": [1995, 2000, 2010],
    "region": ["México", "Nuevo León", "NA", "Bogotá, D.C."],
    "sex": ["female", "male", "unknown"],
    "age": ["0", "1-4", "5-9", "10+"],
}
STYLES = [
    {ALL: "Total", "count": "count"},
    {
        **{"year": "Año", "region": "Entidad federativa", "sex": "Sexo", "age": "Grupo de edad"},
        **{"female": "Mujeres", "male": "Hombres", "unknown": "No especificado", ALL: "Total"},
        **{"0": "Menores de 1 año", "1-4": "1 a 4 años", "5-9": "5 a 9 años", "10+": "10 años y más"},
        "count": "Población",
    },
    {
        **{"year": "TIME", "region": "GEO", "sex": "SEX", "age": "AGE", "count": "OBS_VALUE", ALL: "TOTAL"},
        **{"female": "F", "male": "M", "unknown": "UNK", "0": "Y_LT1", "1-4": "Y1-4", "5-9": "Y5-9"},
        "10+": "Y_GE10",
    },
]
NUMBER_MARKS = [("", "."), (",", "."), (".", ","), (" ", ","), ("", ",")]


@dataclass
class Case:
    truth: dict
    keys: list
    content: bytes


def make_case(seed):
    draw = random.Random(seed)
    keys = [key for key in LABELS if draw.random() < 0.75] or ["region"]
    labels = [LABELS[key][: draw.randint(2, 4)] for key in keys]
    truth = {cell: draw.randrange(10 ** draw.randint(1, 7)) + 0.5 for cell in itertools.product(*labels)}
    shown = [
        draw.choice([each, each, [ALL, *each], [*each, ALL]]) if key != "year" else each
        for key, each in zip(keys, labels, strict=True)
    ]
    rows = _lay_out(draw, keys, shown, truth)
    above = draw.choice([[], [["Cuadro 3. Población por sexo, 2010"], []], [[], ["Table"], ["Censo, 1990"]]])
    below = draw.choice([[], [[], ["Fuente: INEGI, 2020."]], [["Note: figures are provisional."]]])
    return Case(truth, keys, _encode(draw, above + rows + below))


def _lay_out(draw, keys, shown, truth):
    style = draw.choice(STYLES)
    order = draw.sample(range(len(keys)), len(keys))
    across = [at for at in order[1:] if keys[at] != "region"][: draw.randint(0, 2)]
    down = [at for at in order if at not in across]
    columns = list(itertools.product(*(shown[at] for at in across)))
    merged, once = draw.random() < 0.5, draw.random() < 0.3

    def spell(label):
        return style.get(label, label)

    def figure(labels):
        return sum(v for cell, v in truth.items() if all(labels[at] in (ALL, cell[at]) for at in labels))

    stub, levels = (
        [spell(keys[at]) for at in down],
        [list(map(spell, each)) for each in zip(*columns, strict=True)],
    )
    if len(levels) == 2 and merged:
        levels[0] = [
            "" if cell == left else cell for cell, left in zip(levels[0], ["", *levels[0]], strict=False)
        ]
    named = draw.randrange(len(levels) or 1)
    rows = [
        (stub if at == named or not merged else [""] * len(stub)) + level
        for at, level in enumerate(levels or [[spell("count")]])
    ]
    before = ()
    for labels in itertools.product(*(shown[at] for at in down)):
        cells = [
            "" if once and labels[: at + 1] == before[: at + 1] else spell(x) for at, x in enumerate(labels)
        ]
        rows.append(
            cells + [figure(dict(zip(down + across, labels + each, strict=True))) for each in columns]
        )
        before = labels
    return rows


def _encode(draw, rows):
    kind = draw.choice([",", ";", "\t", "|", "fixed", "xlsx"])
    if kind == "xlsx":
        file, (top, left) = io.BytesIO(), draw.choice([(0, 0), (2, 1)])
        with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(top + number, left, row)
        return file.getvalue()
    marks = dict(zip(map(ord, ",."), draw.choice(NUMBER_MARKS), strict=True))
    texts = [[f"{c:,.1f}".translate(marks) if isinstance(c, float) else str(c) for c in row] for row in rows]
    text, ending = io.StringIO(), draw.choice(["\n", "\r\n"])
    if kind == "fixed":
        text.writelines("".join(cell.ljust(24) for cell in row) + ending for row in texts)
    else:
        quoting = draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
        csv.writer(text, delimiter=kind, quoting=quoting, lineterminator=ending).writerows(texts)
    return text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@settings(max_examples=300)
@given(seed=st.integers(0, 10**9))
def test_a_known_table_reads_back_from_any_layout(read_text, seed):
    case = make_case(seed)
    table = read_text(case.content)
    assert list(table.keys) == case.keys
    found = [(tuple(row[:-2]), row[-2]) for row in table.frame.itertuples(index=False)]
    assert sorted(found) == sorted(case.truth.items())
    assert not table.notes.warnings


PIECES = [
    *b', ; \t " - . : + 0 1 2010 85+ 1e999 Total NA age sex region origin count sd parent M Y_OPEN *'.split(
        b" "
    ),
    *[b"\n", b"\r", b"\x00", b"\xff", b"  ", b",,", b"\n\n", b"Extranjero", "²".encode(), "٣".encode()],
]
KEYS = [{}, {}, {}, {"decimal": ","}, {"where": {"sex": "Total"}}, {"columns": {"region": "*"}}]
KEYS += [{"extra_labels": ["parent"]}, {"columns": {"origin": "#1", "rate": "*"}}, {"where": {"#1": ["", 0]}}]


def damaged(seed):
    draw = random.Random(seed)
    content = bytearray(make_case(seed).content)
    if draw.random() < 0.25:
        width = draw.randint(1, 4)
        return b"\n".join(b",".join(draw.choices(PIECES[4:], k=width)) for _ in range(draw.randint(1, 6)))
    for _ in range(draw.randint(1, 5)):
        start = draw.randrange(min(len(content), draw.choice([120, 10**6])) + 1)
        content[start : start + draw.choice([0, 1, 4, 30, 500])] = draw.choice([b"", *PIECES])
    return bytes(content)


@pytest.mark.filterwarnings("error")
def test_damaged_files_never_give_a_traceback(read_text):
    outcomes = set()
    for seed in range(1000):
        try:
            table = read_text(damaged(seed), **KEYS[seed % len(KEYS)])
        except InputError as error:
            assert all(fault.startswith("table.csv") for fault in error.faults), seed
            outcomes.add("refused")
        else:
            assert table.frame.value.dtype == float and len(table.frame), seed
            assert not any("\x00" in str(cell) for key in table.keys for cell in table.frame[key]), seed
            outcomes.add("read")
    assert outcomes == {"read", "refused"}
