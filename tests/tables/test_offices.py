"""Synthetic tables in the manner of many offices. Each is read rightly, or asks for keys that make it so."""

import pytest

# One population, laid out in many ways: by region, sex and age.
PEOPLE = {
    ("Norte", "male", "0-14"): 1211, ("Norte", "male", "15+"): 3457,
    ("Norte", "female", "0-14"): 1163, ("Norte", "female", "15+"): 3689,
    ("Sur", "male", "0-14"): 523, ("Sur", "male", "15+"): 1871,
    ("Sur", "female", "0-14"): 497, ("Sur", "female", "15+"): 1942,
}  # fmt: skip


def block(region, young="0-14", old="15+", total="Total", mark=",", lead=""):
    """Rows of age, men, women and both."""
    rows = [
        [sum(n for (r, s, a), n in PEOPLE.items() if region in (r, None) and s == sex and age in (a, None))
         for sex in ("male", "female")]
        for age in ("0-14", "15+", None)
    ]  # fmt: skip
    return "".join(
        mark.join(map(str, [f"{lead}{label}", *row, sum(row)])) + "\n"
        for label, row in zip((young, old, total), rows, strict=True)
    )


def long(line, regions=("Norte", "Sur"), sexes=("male", "female"), ages=("0-14", "15+")):
    words = dict(
        zip(("Norte", "Sur", "male", "female", "0-14", "15+"), (*regions, *sexes, *ages), strict=True)
    )
    return "".join(
        line.format(*map(words.get, cell), n=n, code=1 + (cell[0] == "Sur"), share=n / 143.53) + "\n"
        for cell, n in PEOPLE.items()
    )


HEAD = "Edad,Hombres,Mujeres,Total\n"
WITHOUT_KEYS = {
    "a caption for each province": f"Censo\n\nProvincia: Norte\n{HEAD}{block('Norte')}\n"
    f"Provincia: Sur\n{HEAD}{block('Sur')}",
    "bare captions, and the country first": f"Total\n{HEAD}{block(None)}\nNorte\n{HEAD}{block('Norte')}\n"
    f"Sur\n{HEAD}{block('Sur')}",
    "numbered tables with their own notes": f"Cuadro 1. Norte: población por edad\n{HEAD}{block('Norte')}"
    f"Fuente: censo.\n\nCuadro 2. Sur: población por edad\n{HEAD}{block('Sur')}Fuente: censo.\n",
    "the area in the header's corner": f"Norte,Hombres,Mujeres,Total\n{block('Norte')}\n"
    f"Sur,Hombres,Mujeres,Total\n{block('Sur')}",
    "areas centred over their rows": f"{HEAD},Norte,,\n{block('Norte')},Sur,,\n{block('Sur')}",
    "REDATAM in Spanish, with a summary": "".join(
        f",{caption},,\n\n,Edad quinquenal,Sexo,,\n,,Hombre,Mujer,Total\n{block(region, lead=',')}\n"
        for caption, region in (("AREA # 01,Norte", "Norte"), ("AREA # 02,Sur", "Sur"), ("RESUMEN,", None))
    )
    + "Procesado con Redatam 7\n",
    "blocks by sex, regions down": "Males\nRegion,0-14,15+\nNorte,1211,3457\nSur,523,1871\n\n"
    "Females\nRegion,0-14,15+\nNorte,1163,3689\nSur,497,1942\n\n"
    "Persons\nRegion,0-14,15+\nNorte,2374,7146\nSur,1020,3813\n",
    "the sex in the header's upper row": ",Hombres,\nRegión,0-14,15+\nNorte,1211,3457\nSur,523,1871\n"
    ",Mujeres,\nRegión,0-14,15+\nNorte,1163,3689\nSur,497,1942\n",
    "areas and sexes in captions": "Región Norte\nHombres\nEdad,Casos\n0-14,1211\n15+,3457\n"
    "Mujeres\nEdad,Casos\n"
    "0-14,1163\n15+,3689\nRegión Sur\nHombres\nEdad,Casos\n0-14,523\n15+,1871\nMujeres\nEdad,Casos\n"
    "0-14,497\n15+,1942\n",
    "headings of two words": "Región,0-14,15+\nPoblación masculina,,\nNorte,1211,3457\nSur,523,1871\n"
    "Total hombres,1734,5328\nPoblación femenina,,\nNorte,1163,3689\nSur,497,1942\nTotal mujeres,1660,5631\n",
    "pages that are continued": f"Cuadro 4\nRegión,{HEAD}{block('Norte', lead='Norte,')}Continúa\n\n"
    f"Cuadro 4 (continuación)\nRegión,{HEAD}{block('Sur', lead='Sur,')}",
    "French": "Région;Sexe;Tranche d'âge;Effectif\n"
    + long("{};{};{};{n}", sexes=("Hommes", "Femmes"), ages=("Moins de 15 ans", "15 ans ou plus")),
    "German": "Stichtag;Bundesland;Geschlecht;Altersgruppen;Anzahl\n"
    + long(
        "31.12.2020;{};{};{};{n}",
        sexes=("männlich", "weiblich"),
        ages=("0 bis unter 15 Jahre", "15 Jahre und älter"),
    ),
    "Italian": "Codice regione;Regione;Sesso;Età;Popolazione\n"
    + long("0{code};{};{};{};{n}", sexes=("maschi", "femmine"), ages=("fino a 14 anni", "15 anni e più")),
    "Portuguese": "Unidade da Federação;Sexo;Faixa etária;População\n"
    + long(
        "{};{};{};{n}", ("11 Norte", "12 Sur"), ("Homens", "Mulheres"), ("0 a 14 anos", "15 anos ou mais")
    ),
    "a percentage beside each count": "Región,Sexo,Edad,Población,%\n" + long("{},{},{},{n},{share:.1f}"),
    "number and percent under each sex": ",,Male,,Female,\nRegion,Age,Number,Percent,Number,Percent\n"
    "Norte,0-14,1211,25.9,1163,24.0\nNorte,15+,3457,74.1,3689,76.0\nSur,0-14,523,21.8,497,20.4\n"
    "Sur,15+,1871,78.2,1942,79.6\n",
    "a section of percentages": f"Región,{HEAD}{block('Norte', lead='Norte,')}{block('Sur', lead='Sur,')}"
    "Porcentajes,,,,\nNorte,0-14,25.9,24.0,24.9\nNorte,15+,74.1,76.0,75.1\n",
    "a median under each area": f"Región,{HEAD}{block('Norte', lead='Norte,')}Norte,Edad mediana,27,29,28\n"
    f"{block('Sur', lead='Sur,')}Sur,Edad mediana,30,31,31\n",
    "SDMX, with codes and labels": "DATAFLOW,FREQ,REF_AREA,SEX,AGE,TIME_PERIOD,OBS_VALUE,OBS_STATUS\n"
    + long("X:POP(1.0),A,{},{},{},2020,{n},A", sexes="MF", ages=("Y0T14", "Y_GE15")),
    "a long file with many descriptors": "REF_DATE,GEO,DGUID,Sex,Age group,UOM,UOM_ID,VECTOR,VALUE,DECIMALS\n"
    + long("2020,{},2016A00{code},{},{},Persons,249,v{n}7,{n},0", sexes=("Males", "Females")),
    "numbered rows": "No.,Región,Sexo,Edad,Población\n" + long("{code},{},{},{},{n}"),
    "codes for all ages and both sexes": "state,sex,age,pop\n"
    + long("{},{},{},{n}", sexes="12")
    + "Norte,0,999,9520\nSur,0,999,4833\nNorte,1,999,4668\nNorte,2,999,4852\n"
    "Sur,1,999,2394\nSur,2,999,2439\n",
    "series with their parts in one header": "Region,Estimate!!Male!!0 to 14 years,"
    "Estimate!!Male!!15 years and over,"
    "Estimate!!Female!!0 to 14 years,Estimate!!Female!!15 years and over\n"
    "Norte,1211,3457,1163,3689\nSur,523,1871,497,1942\n",
    "a row of which": f"Región,{HEAD}{block('Norte', lead='Norte,')}de los cuales: capital,Total,9,8,17\n"
    + block("Sur", lead="Sur,"),
    "footnote calls": "Región,Edad,Hombres,Mujeres\nNorte (1),0-14,1211,1163\nNorte (1),15+ (2),3457,3689\n"
    "Sur,0-14,523,497\nSur,15+ (2),1871,1942\n(1) Incluye las islas.\n(2) Incluye la edad ignorada.\n",
}
WITH_KEYS = {
    "side by side": "Región,Edad,Hombres,Mujeres,,Región,Edad,Hombres,Mujeres\n"
    "Norte,0-14,1211,1163,,Sur,0-14,523,497\nNorte,15+,3457,3689,,Sur,15+,1871,1942\n",
    "a second table of the other ages": "Región,Sexo,0-14,Total\nNorte,H,1211,1211\nNorte,M,1163,1163\n"
    "Sur,H,523,523\nSur,M,497,497\n\nRegión,Sexo,15+,Total\nNorte,H,3457,3457\nNorte,M,3689,3689\n"
    "Sur,H,1871,1871\nSur,M,1942,1942\n",
    "urban and rural": "Región,Zona,Sexo,Edad,Población\n"
    + long("{},Total,{},{},{n}")
    + long("{},Urbana,{},{},{n}")
    + long("{},Rural,{},{},0"),
    "blocks of urban and rural": "".join(
        f"{area}\nRegión,Sexo,Edad,Población\n{long('{},{},{},' + figure)}\n"
        for area, figure in (("Total", "{n}"), ("Área urbana", "{n}"), ("Área rural", "0"))
    ),
    "regions across": "Sexo,Edad,Norte,Sur,Total\nH,0-14,1211,523,1734\nH,15+,3457,1871,5328\n"
    "M,0-14,1163,497,1660\nM,15+,3689,1942,5631\n",
    "regions across, under their codes": ",,X9200001,X9200002\nSex,Age,Norte,Sur\nM,0-14,1211,523\n"
    "M,15+,3457,1871\nF,0-14,1163,497\nF,15+,3689,1942\n",
    "regions over the sexes": ",Norte,,Sur,\nEdad,Hombres,Mujeres,Hombres,Mujeres\n0-14,1211,1163,523,497\n"
    "15+,3457,3689,1871,1942\n",
    "an area in square kilometres": "Región,Área,Sexo,Edad,Población\n" + long("{},{code}731.5,{},{},{n}"),
    "the sexes within urban and rural": ",,Total,,,Urbana,,\n"
    "Región,Edad,Total,Hombres,Mujeres,Total,Hombres,Mujeres\n"
    "Norte,0-14,2374,1211,1163,3,1,2\nNorte,15+,7146,3457,3689,3,1,2\nSur,0-14,1020,523,497,3,1,2\n"
    "Sur,15+,3813,1871,1942,3,1,2\n",
    "other measures": "Región,Sexo,Edad,Población,Con seguro,Sin seguro\n" + long("{},{},{},{n},{n},0"),
    "a row that is no age": "Región,Edad,Hombres,Mujeres\nNorte,0-14,1211,1163\nNorte,15+,3457,3689\n"
    "Norte,Viviendas,900,800\nSur,0-14,523,497\nSur,15+,1871,1942\n",
    "sums jotted beside the table": "Región;Edad;Hombres;Mujeres;;\nNorte;0-14;1211;1163;;2374\n"
    "Norte;15+;3457;3689;;\n"
    "Sur;0-14;523;497;;\nSur;15+;1871;1942;;\n",
}


def people_in(table):
    assert not table.frame.duplicated(list(table.keys)).any()
    return table.frame.set_index(["region", "sex", "age"]).value.to_dict()


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize("name", WITHOUT_KEYS)
def test_common_layouts_need_no_key(read_text, name):
    table = read_text(WITHOUT_KEYS[name])
    assert people_in(table) == PEOPLE
    assert bool(table.notes.warnings) == bool(table.tally.others)


@pytest.mark.parametrize("name", WITH_KEYS)
def test_the_keys_that_a_refusal_offers_give_the_right_table(follow, file, name):
    table, keys = follow(file(WITH_KEYS[name]))
    assert keys and people_in(table) == PEOPLE


@pytest.mark.parametrize(
    "name",
    [name for name in WITHOUT_KEYS if name.startswith(("a percent", "number and", "a sect", "a median"))],
)
def test_the_keys_that_a_warning_offers_settle_it(read_text, offers, name):
    (warning,) = read_text(WITHOUT_KEYS[name]).notes.warnings
    table = read_text(WITHOUT_KEYS[name], **offers(warning)[0])
    assert people_in(table) == PEOPLE and not table.notes.warnings and table.tally.by_key


def test_a_corner_may_name_the_columns_and_not_its_own(rows_of):
    text = "Country / Year,Norte,Sur\nMid-2019,5,6\n"
    assert rows_of(text, columns={"region": "*"}) == [(2019, "Norte", 5), (2019, "Sur", 6)]
    with pytest.raises(ValueError, match="differ only in"):
        rows_of("Country,Norte,Sur\nWorkers,5,6\nPupils,1,2\n", columns={"region": "*"})


def test_blocks_by_year(rows_of):
    text = "".join(
        f"Defunciones, {year}\nSexo,Total\nHombres,{n}\nMujeres,{n + 1}\n\n"
        for year, n in ((2019, 5), (2020, 8))
    )
    assert rows_of(text.replace("Defunciones, ", "Defunciones en ")) == rows_of(text) == [
        (2019, "male", 5), (2019, "female", 6), (2020, "male", 8), (2020, "female", 9),
    ]  # fmt: skip


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("Distribución porcentual\nEdad,Hombres,Mujeres\n0-14,25.9,24.0\n15+,74.1,76.0\n", "percentages"),
        ("Edad,Hombres,Mujeres\n0-14,25.9,24.0\n15+,74.1,76.0\nTotal,100.0,100.0\n", "percentages"),
        ("Edad,Población\n0-14,10\n15+,30\n0-14,12\n15+,31\n", "same labels"),
        ("Age,count\n0-14,5\n15-19,8\n20+,30\n18+,33\n", 'without = { age = ["18+"] }'),
        ("Provincia,1,2,3 y más\nA,4,3,2\n", "taken as ages"),
        ("date,count\n2020-03-01,10\n2020-06-01,11\n", "same labels"),
        ("Edad,Población\n0,10\n1+,30\n999,4\n", "999 was read as unknown"),
        ("Edad,Población\n0,10\n1+,30\nFuente: censo\n\nNota: de ellos,77\n", "B6"),
        ("YEAR,state,pop\n11,A,10\n12,A,11\n", "seem to be codes"),
        ("Males\nRegion,Population\nA,10\nB,30\n", 'fill = { sex = "male" }'),
    ],
)
def test_what_may_be_misread_is_warned_of(read_text, text, said):
    assert any(said in warning for warning in read_text(text).notes.warnings)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (",Women,Men\n0-4 lata,5,9\n5-9 lat,6,11\n10-14 lat,7,12\n", "cannot be read"),
        ("Hombres\nRegión,Población\nA,1\nB,2\nMujeres\nA,3\nB,4\n", "is a sex"),
        (
            "grupo_edad,poblacion\n" + "".join(f"{code},{900 - code}\n" for code in range(1, 19)),
            "codes of age groups",
        ),
    ],
)
def test_labels_that_are_not_what_their_header_says_are_refused(read_text, text, said):
    with pytest.raises(ValueError, match=said):
        read_text(text)
