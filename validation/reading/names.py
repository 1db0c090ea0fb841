"""Names and values taken apart into words, and lists of words to find among them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

# Scripts that put no spaces between words, or join endings to them: Arabic, Thai, Hangul, kana and Chinese.
_UNSPACED = re.compile("[\u0600-\u06ff\u0e00-\u0e7f\u1100-\u11ff\u3040-\u30ff\u3400-\u9fff]")
_BREAKS = re.compile(r"[\s_\-./:;,()\[\]#?!'’|+&]+|(?<=[a-z])(?=[A-Z])|(?<=[a-zA-Z])(?=\d)")


def plain(text: str) -> str:
    """A name without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text.casefold()))


def parts(text: str) -> list[str]:
    """Its words, each plain: "dataVenda" and "Data da venda" both have "data" and "venda"."""
    return [word for part in _BREAKS.split(text) if (word := plain(part))]


@dataclass(frozen=True)
class Words:
    """Entries are separated by commas. A text has one if it is among the text's words, or a run of them.

    An entry that ends in * may be the start of a word, and one that starts with * its end. In a script without spaces,
    an entry may stand anywhere.
    """

    entries: str

    def __contains__(self, text: str) -> bool:
        return bool(self._pattern.search(f" {' '.join(parts(text[:200]))} "))

    def without(self, text: str) -> str:
        """What is left of a text once these words are taken out."""
        return self._pattern.sub(" ", f" {' '.join(parts(text[:200]))} ").strip()

    def __add__(self, other: "Words") -> "Words":
        return Words(f"{self.entries}, {other.entries}")

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        patterns = []
        for entry in sorted(self.entries.split(", "), key=len, reverse=True):
            words = " ?".join(parts(entry))
            anywhere = bool(_UNSPACED.search(words))
            start = "" if anywhere or entry.startswith("*") else "(?<= )"
            patterns.append(start + words + (r"\S*" if entry.endswith("*") else "" if anywhere else "(?= )"))
        return re.compile("|".join(patterns))
