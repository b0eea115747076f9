import datetime
import subprocess
import sys
from pathlib import Path
from shutil import copytree

from hypothesis import given
from hypothesis import strategies as st

import concilia
from concilia.report.language import MISSING, Language, number, small_percent

PORTUGUESE = """
msgid ""
msgstr "Content-Type: text/plain; charset=utf-8\\n"

msgid "The population went from {first} on {start} to {last} on {end}."
msgstr "A população passou de {first} em {start} a {last} em {end}."

msgid "Left as given: {components}."
msgstr "Sem ajuste: {components}."
"""


def test_a_third_language_is_one_more_file(country, tmp_path):
    package = copytree(Path(concilia.__file__).parent, tmp_path / "concilia")
    (package / "messages" / "pt.po").write_text(PORTUGUESE, encoding="utf-8")
    result = country.solve(years=1)
    result.run |= {"warnings": ["Careful."], "translations": {"pt": {"Careful.": "Cuidado."}}}
    result.write(tmp_path / "out", report=False)
    code = "import concilia; open('page', 'wb').write(concilia.read_result('out').report(lang='pt').encode())"
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)
    page = (tmp_path / "page").read_text(encoding="utf-8")
    for text in (
        '<html lang="pt">',
        " em 1 de janeiro de 2000 a ",
        "Sem ajuste: mortality e fertility.",
        "Cuidado.",
    ):
        assert text in page


@given(st.floats(-1e12, 1e12), st.integers(0, 3), st.booleans())
def test_a_number_reads_back_and_zero_has_no_sign(value, digits, signed):
    text = number(value, digits, signed=signed)
    back = float(text.replace(",", ""))
    assert abs(back - value) <= 0.501 * 10**-digits + 1e-15 * abs(value)
    assert back != 0 or text[0] == "0"


def test_forms():
    spanish = Language("es")
    assert spanish.date(datetime.date(2010, 6, 12)) == "12 de junio de 2010"
    assert (
        spanish.listed(["mortalidad", "fecundidad", "inmigración"]) == "mortalidad, fecundidad e inmigración"
    )
    assert spanish.listed(["Oaxaca", "Hidalgo"]) == "Oaxaca e Hidalgo"
    assert spanish.listed(["Tenerife", "Hierro"]) == "Tenerife y Hierro"
    assert Language("en").listed(["Iona", "Skye", "Islay"]) == "Iona, Skye and Islay"
    assert Language("en").date(datetime.date(2010, 6, 12)) == "12 June 2010"
    assert (number(float("nan")), small_percent(0.00004)) == (MISSING, "0.0040%")
