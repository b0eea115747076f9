import datetime
import re
import string

from hypothesis import given
from hypothesis import strategies as st

from concilia.report.language import MISSING, Words, number, small_percent, texts


def test_both_languages_have_the_same_blanks():
    for key, versions in texts().items():
        english, spanish = (
            {part[1] for part in string.Formatter().parse(text)} for text in versions.values()
        )
        assert english - {None} == spanish - {None}, key


def test_every_text_that_the_code_names_exists(root):
    folder = root / "src/concilia/report"
    files = [*folder.glob("*.py"), *folder.glob("templates/*.html")]
    source = "".join(path.read_text("utf-8") for path in files)
    sections = "|".join({key.split(".")[0] for key in texts()})
    named = set(re.findall(rf'"((?:{sections})\.\w+)"(?!:)', source)) - {"page.html", "page.css"}
    assert len(named) > 80
    assert named <= set(texts())


@given(st.floats(-1e12, 1e12), st.integers(0, 3), st.booleans())
def test_a_number_reads_back_and_zero_has_no_sign(value, digits, signed):
    text = number(value, digits, signed=signed)
    back = float(text.replace(",", ""))
    assert abs(back - value) <= 0.501 * 10**-digits + 1e-15 * abs(value)
    assert back != 0 or text[0] == "0"


def test_forms():
    spanish = Words("es")
    assert spanish.date(datetime.date(2010, 6, 12)) == "12 de junio de 2010"
    assert (
        spanish.listed(["mortalidad", "fecundidad", "inmigración"]) == "mortalidad, fecundidad e inmigración"
    )
    assert spanish.listed(["Oaxaca", "Hidalgo"]) == "Oaxaca e Hidalgo"
    assert (number(float("nan")), small_percent(0.00004)) == (MISSING, "0.0040%")
