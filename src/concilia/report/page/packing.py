"""Data for the page's script, as one short string. ``unpack.js`` reads it.

It is base 64 of a zlib stream: the length of a JSON text in four bytes, that text, and the arrays that it
points to. So no user's text can end the script, and thousands of regions take a few megabytes.
"""

from __future__ import annotations

import base64
import dataclasses
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from concilia.messages import Message
from concilia.report.language import Language

#: The script views each array where it lies, which must be at a multiple of its items' size.
_ALIGNMENT = 8


def packed(content: Mapping[str, Any], lang: Language) -> str:
    """Messages are translated, and a dataclass gains its ``kind``. Arrays are of bytes or of floats."""
    arrays = bytearray()

    def plain(value: Any) -> Any:
        if isinstance(value, Message):
            return lang(value)
        if isinstance(value, np.ndarray):
            own = value if value.dtype == np.uint8 else (value.round(4) + 0.0).astype("<f8")
            pointer = {"array": own.dtype.name, "at": len(arrays), "shape": own.shape}
            arrays.extend(own.tobytes() + bytes(-own.nbytes % _ALIGNMENT))
            return pointer
        if dataclasses.is_dataclass(value):
            return plain({"kind": type(value).__name__, **vars(value)})
        if isinstance(value, Mapping):
            return {key: plain(each) for key, each in value.items()}
        return [plain(each) for each in value] if isinstance(value, list | tuple) else value

    text = json.dumps(plain(content), separators=(",", ":"), allow_nan=False).encode()
    text += b" " * (-(len(text) + 4) % _ALIGNMENT)
    return base64.b64encode(zlib.compress(len(text).to_bytes(4, "little") + text + arrays, 1)).decode()
