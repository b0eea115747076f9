"""The words of headers and labels, in English, Spanish and Portuguese, and offices' codes."""

from __future__ import annotations

import re
from functools import lru_cache

from concilia.tables.labels.names import plain
from concilia.tables.table import UNKNOWN

# No cell can hold these, so no label can be taken for them.
TOTAL = "\x00total"
OPEN = "\x00open"

VALUE_ROLES = ("count", "rate", "probability", "value")


def _by_word(**roles: str) -> dict[str, str]:
    return {word.replace("_", " "): role for role, words in roles.items() for word in words.split()}


# A header has the role of the first of these words in it.
_KEYWORDS = _by_word(
    year="year years ano anio anho time period periodo periodos quinquenio annee jahr",
    age="age ages agegroup agegrp edad edades idade etario etaria etarios alder alter",
    sex="sex sexes sexo gender genero sexe kon geschlecht",
    region="""region regions regiones regiao geo geography geographic geografica entidad entidades ent state
        states estado estados province provinces provincia provincias departamento departamentos department
        depto dpto dpnom dpmp mpio municipio municipios municipality municipalities mun comuna comunas county
        counties district districts distrito distritos canton cantones parroquia country countries pais paises
        location loc area areas territory territorio territorial comunidad comunidades ccaa localidad locality
        city ciudad federacao uf nuts kommun jurisdiccion alcaldia partido parent cvegeo ubigeo lugar
        place""",
    origin="origin origins origen origem orig procedencia",
    destination="destination destinations destino dest",
    count="""count counts number numero population poblacion populacao pop pob persons personas pessoas people
        habitantes deaths defunciones muertes obitos births nacimientos nacidos nascidos migrants migrantes
        emigrants emigrantes immigrants inmigrantes conteo recuento cuenta cantidad casos exposure""",
    rate="rate rates tasa tasas taxa taxas mx nmx asfr",
    probability="probability probabilities probabilidad probabilidades probabilidade qx nqx",
    value="value values valor valores",
    code="code codes codigo cod clave cve iso iso2 iso3",
    remark="note notes nota notas footnote footnotes flag flags comment comments observaciones",
    # With one of these, a header names something else: "estado civil", "sex ratio", "median age".
    other="""civil conyugal marital median mediana mean media promedio average ratio relacion razon indice
        density densidad km2 km size tamano type tipo frequency percent percentage porcentaje""",
    filler="""de del la of the s group groups grp grupo grupos quinquenal quinquenales class name nombre nom
        federativa label labels simple simples""",
)
# These have a role only as the whole header.
_WHOLE = _by_word(
    year="ar yr",
    age="grupo_quinquenal grupos_quinquenales anos gedad",
    region="name nombre nome",
    origin="from desde residencia_anterior previous_residence",
    destination="to hacia residencia_actual current_residence",
    count="n",
    value="obs_value",
    sd="sd standard_deviation desviacion_estandar",
    date="date fecha",
    code="dp",
    remark="""low high width age_int open_interval age_grp_span age_grp_start mid_period id index row renglon
        fila no num obs_status conf_status obs_flag source fuente""",
)

SEXES = _by_word(
    female="""female females woman women girl girls mujer mujeres femenino femenina femeninos femeninas ninas
        mulher mulheres feminino feminina femmes kvinnor kvinner kvinder frauen weiblich fem muj f w""",
    male="""male males man men boy boys hombre hombres varon varones masculino masculina masculinos masculinas
        homem homens hommes menn manner mannlich masc hom h v""",
)
_TOTAL = re.compile(
    r"(?:grand |gran |sub ?)?(?:totals?|totales|totalt|totais)(?: general| geral)?|all|tod[oa]s|suma?|tot"
    r"|(?:total )?(?:(?:both|all) (?:sexes|genders|ages|regions|years|areas|persons|people)|both"
    r"|amb[oa]s(?: os)?(?: sexos)?|tod[oa]s l[oa]s \w+)|total (?:de )?edades|all ages total"
)
_NATION = re.compile(
    r"(?:total )?(?:del |de la )?(?:nacional|national|nation|pais|republica|(?:the )?whole country"
    r"|todo el pais|(?:country|national) total|(?:hela )?riket|hele landet|estados unidos mexicanos"
    r"|republica mexicana)"
)
_UNKNOWN = re.compile(
    r"(?:(?:age|sex|region|edad|sexo|entidad|idade|municipio) )?"
    r"(?:unknown|unk|unspecified|undetermined|not (?:stated|specified|known|reported)"
    r"|no (?:especificad|declarad|determinad|informad)[oa]s?|no esp|no consta|desconocid[oa]s?|ignorad[oa]s?"
    r"|se ignora|indeterminad[oa]|sin (?:informacion|especificar|datos?)|nao declarad[oa]|uppgift saknas)"
    r"(?: (?:age|sex|region))?"
)
_ABROAD = re.compile(
    r"(?:(?:residentes? )?en (?:el )?|del )?(?:extranjero|exterior|otros? pais(?:es)?)|abroad|overseas"
    r"|foreign countr(?:y|ies)"
)


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """The plain words of ``AgeGrp``, ``CVE_GEO`` or ``Año de registro``."""
    return tuple(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:200]))))


@lru_cache(maxsize=4096)
def header_role(text: str) -> str | None:
    """What a header says its column holds: a key, one of ``VALUE_ROLES``, sd, date, code or remark."""
    found = words(text)
    if role := _WHOLE.get(" ".join(found)):
        return role
    roles = [_KEYWORDS[word] for word in found if _KEYWORDS.get(word, "filler") != "filler"]
    if not roles or "other" in roles:
        return None
    if roles[0] in VALUE_ROLES:  # "population growth rate" is a rate
        return next((role for role in roles if role in ("rate", "probability")), roles[0])
    if roles[0] in ("region", "code"):  # "state of origin" is an origin, and "code of state" a region
        sides = [role for role in roles if role in ("origin", "destination")]
        return next(iter(sides or [role for role in roles if role != "code"]), "code")
    return "age" if roles[0] == "year" and "age" in roles and "\\" not in text and "of" in found else roles[0]


def is_header_name(text: str) -> bool:
    """Whether a text is a header and nothing more: "Age group", but not "Estado de México"."""
    found = words(text)
    bare = " ".join(found) in _WHOLE or all(word in _KEYWORDS for word in found)
    return bare and header_role(text) is not None


def is_code_header(text: str) -> bool:
    return any(_KEYWORDS.get(word) == "code" or word == "id" for word in words(text))


@lru_cache(maxsize=4096)
def _phrase(text: str) -> str:
    return " ".join(words(re.sub(r"^\d+\s+|\s\w/$|[¹²³]$", "", text)))


def is_total(text: str) -> bool:
    return text == TOTAL or _TOTAL.fullmatch(_phrase(text)) is not None


def is_nation(text: str) -> bool:
    """Only names that no region bears. A country's usual name is told by its figures."""
    return _NATION.fullmatch(_phrase(text)) is not None


def is_unknown(text: str) -> bool:
    return _UNKNOWN.fullmatch(_phrase(text)) is not None


def is_abroad(text: str) -> bool:
    return _ABROAD.fullmatch(_phrase(text)) is not None


def is_urban_or_rural(text: str) -> bool:
    return any(word.startswith(("urban", "rural", "cabecera")) for word in words(text))


def is_open_class(text: str) -> bool:
    return _phrase(text) in ("y open", "open", "open ended age class", "open ended", "open age group")


def total_or_unknown(text: str) -> str | None:
    """The reading of a label of sex or age that names no sex or age."""
    phrase = _phrase(text)
    if is_total(text) or phrase in ("t", "persons"):
        return TOTAL
    return UNKNOWN if is_unknown(text) or phrase in ("ne", "n e", "ns", "u", "nd", "n d") else None


def sex_of(text: str) -> str | None:
    """The sex that a word names. M depends on its company, and is not among these."""
    return SEXES.get(_phrase(text))
