"""Faults and contradictions can be read in Spanish, down to their labels."""

import re

import pytest
from support import frame
from tidy_inputs import PEOPLE, REGIONS, cells, problem

import concilia
from concilia.errors import ContradictionError, InputError
from concilia.messages import translated


def in_spanish(error):
    return translated(error._message(), "es")


def test_faults_of_rows_name_their_labels_in_spanish(tmp_path):
    census = cells("count", PEOPLE)
    census.loc[(census["sex"] == "male") & (census.index % 2 == 0), "count"] = None
    census.to_csv(tmp_path / "censo.csv", index=False)
    with pytest.raises(InputError) as raised:
        concilia.Problem(**problem(census=tmp_path / "censo.csv"))
    text = in_spanish(raised.value)
    assert re.search(r"censo.csv, fila \d+: la celda de Norte, hombres, edad \d+ está en blanco", text)
    assert re.search(r"y \d+ más como estos en censo.csv", text)


def test_a_contradiction_is_explained_in_spanish(tmp_path):
    frame("count", 100.0, year=[2000], region=REGIONS).to_csv(tmp_path / "estados.csv", index=False)
    frame("count", 100.0 * len(REGIONS) + 1, year=[2000]).to_csv(tmp_path / "pais.csv", index=False)
    registered = [{"event": "deaths", "file": tmp_path / name} for name in ("estados.csv", "pais.csv")]
    with pytest.raises(ContradictionError) as raised:
        concilia.Problem(**problem(registered=registered)).check()
    assert "They are 1 person apart." in str(raised.value)
    text = in_spanish(raised.value)
    assert "2000, defunciones: estas cifras no pueden cumplirse a la vez. Difieren en 1 persona." in text
    assert "Cambio mínimo: pais.csv, fila 2 de" in text
