"""PC-Axis files, as PxWeb and many offices publish them."""

from __future__ import annotations

import math
import re

import pandas as pd

from concilia.messages import _
from concilia.tables.context import Context
from concilia.tables.labels.vocabulary import header_role
from concilia.tables.sources.grid import Grid, check_size, grid_of_frame
from concilia.tables.table import PLACES

_KEYWORDS = ("STUB", "HEADING", "VALUES", "CODES", "CONTENTS", "UNITS", "KEYS")
_OPENING = re.compile(rb'(?:\xef\xbb\xbf)?\s*[A-Z][A-Z-]+ ?= ?(?:"|\d+;)')


def is_pc_axis(content: bytes) -> bool:
    return _OPENING.match(content) is not None


def declared_encoding(content: bytes) -> str | None:
    """Only one that the bytes could not show: UTF-8 and Latin-1 are often declared for each other."""
    found = re.search(rb'CODEPAGE ?= ?"((?:iso-8859|windows)-\d+)"', content[:2000], re.IGNORECASE)
    return found[1].decode() if found and not found[1].endswith((b"-1", b"-15", b"-1252")) else None


def grid_of_pc_axis(text: str, context: Context) -> Grid:
    """One row for each figure, in the file's first language, with the codes of places."""
    from pyaxis import metadata_processing as metadata  # type: ignore[import-untyped]
    from pyaxis.data_processing import get_dimensions  # type: ignore[import-untyped]

    try:
        head, data = re.split(r"\bDATA ?=", text)
        elements, data = metadata.metadata_extract(
            re.sub(r'"\s*\n\s*"', "", head) + "DATA=" + data
        )  # a text may run on
        keywords = metadata.metadata_split_to_dict([each for each in elements if each.startswith(_KEYWORDS)])
        names, values = get_dimensions(keywords)
    except (ValueError, KeyError, IndexError):
        raise context.error(_("this PC-Axis file is damaged. Download it again.")) from None
    cells, size = data.replace('"', " ").replace(",", " ").split(), math.prod(map(len, values))
    if not names or len(cells) != size or any(key.startswith("KEYS") for key in keywords):
        raise context.error(
            _(
                "this PC-Axis file has {count:,} figures for {size:,} cells: it is cut short, or lists them "
                "by KEYS. Download it again, or export it as CSV.",
                count=len(cells),
                size=size,
            )
        )
    check_size(size, len(names) + 1, context)
    frame = pd.MultiIndex.from_product([range(len(each)) for each in values], names=names).to_frame(
        index=False
    )
    for name, texts in zip(names, values, strict=True):
        codes = keywords.get(f"CODES({name})", [])
        if header_role(name) in PLACES and len(codes) == len(texts) and codes != texts:
            frame[f"{name} code"] = pd.Index(codes).take(frame[name])
        frame[name] = pd.Index(texts).take(frame[name])
    for keyword in ("CONTENTS", "UNITS"):
        if keywords.get(keyword):
            frame[keyword] = "".join(keywords[keyword])
    written = pd.Series(cells, dtype=object)
    numbers = pd.to_numeric(written, errors="coerce")  # the point always marks decimals
    frame["value"] = written.where(numbers.isna(), numbers)
    return grid_of_frame(frame, context)
