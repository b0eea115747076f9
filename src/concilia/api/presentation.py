"""How a result shows itself."""

from __future__ import annotations


class Presentation:
    def summary(self, *, lang: str = "en") -> str:
        return ""

    def report(self, *, lang: str = "en") -> str:
        return ""
