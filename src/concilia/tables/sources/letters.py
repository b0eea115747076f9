"""Many cells at once, as arrays of their letters: a large table has too many to look at one by one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import orjson
import pandas as pd

_WORD = 8  # bytes that are compared as one number
_FIRST_BYTES = np.array([256**count - 1 for count in range(_WORD + 1)], np.uint64)
_IS_ALPHANUMERIC = np.array([bytes([byte]).isalnum() for byte in range(256)])
_MOST_DIGITS = 30


def split_cells(text: str, separator: str) -> tuple[np.ndarray, list[str], np.ndarray]:
    """Of lines that end in a line feed: the code of each cell, the distinct cells, and the rows' lengths."""
    content = text.encode(errors="surrogatepass")
    letters = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero((letters == ord(separator)) | (letters == ord("\n")))
    lengths = np.diff(ends, prepend=-1) - 1
    is_long = lengths > _WORD
    words = np.ndarray(len(content), "<u8", content + bytes(_WORD), strides=(1,))[ends - lengths]
    words &= _FIRST_BYTES[lengths * ~is_long]
    codes, short = pd.factorize(np.concatenate([np.zeros(1, np.uint64), words]), size_hint=1024)
    cells = [cell.decode(errors="surrogatepass") for cell in short.astype("<u8").view(f"S{_WORD}").tolist()]
    codes = codes[1:].astype(np.int32)
    if is_long.any():
        rest = letters[np.repeat(is_long, lengths + 1)].tobytes().replace(separator.encode(), b"\n")
        found, long = pd.factorize(np.array(rest[:-1].decode(errors="surrogatepass").split("\n"), object))
        codes[is_long] = found + len(cells)
        cells += long.tolist()
    return codes, cells, np.diff(np.flatnonzero(letters[ends] == ord("\n")), prepend=-1)


def _letters(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A byte for each letter, "?" where it is not ASCII, and where each text starts and ends."""
    lengths = np.fromiter(map(len, texts), int, len(texts))
    ends = np.cumsum(lengths + 1) - 1
    return np.frombuffer(("\n".join(texts) + "\n").encode("ascii", "replace"), np.uint8), ends - lengths, ends


def are_bare(texts: Sequence[str]) -> np.ndarray:
    """Which are ASCII, and have no space or mark at either end but a minus sign."""
    letters, starts, ends = _letters(texts)
    is_bare = _IS_ALPHANUMERIC[letters[starts + (letters[starts] == ord("-"))]]
    is_bare &= _IS_ALPHANUMERIC[letters[ends - 1]]
    is_bare[np.searchsorted(ends, np.flatnonzero(letters == ord("?")))] = False
    return is_bare


def count_digits(texts: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """How many stand before and after the point in texts such as -12 and 1.25; none in any other text."""
    letters, starts, ends = _letters(texts)
    marks = np.flatnonzero(letters - ord("0") > 9)
    is_end = np.zeros(len(letters), bool)
    is_end[ends] = True
    at_ends = np.flatnonzero(is_end[marks])
    last, has_sign = marks[at_ends - 1], letters[starts] == ord("-")
    others = np.diff(at_ends, prepend=-1) - 1 - has_sign
    has_point = (others == 1) & (letters[last] == ord(".")) & (last < ends - 1)
    before = np.where(has_point, last, ends) - starts - has_sign
    is_number = (others == has_point) & (before > 0) & (before <= _MOST_DIGITS)
    return before * is_number, (ends - last - 1) * (has_point & is_number)


def as_floats(texts: Sequence[str]) -> np.ndarray:
    """Of texts such as -12 and 1.25."""
    try:
        return np.array(orjson.loads(f"[{','.join(texts)}]"), float)
    except orjson.JSONDecodeError:  # a code such as 007
        return np.fromiter(map(float, texts), float)
