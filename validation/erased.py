"""Erased customers, known only by keyed hashes of their ids."""

import json
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, replace
from hashlib import blake2b

from validation.wording import LONGEST_VALUE, QUOTED

ERASED = "[erased]"
_FLOAT = re.compile(r"^(\d+)[.,]0+$")
# What may stand beside an id in a line of an export, or in a list. Each gives other pieces, as an id may hold the rest.
_SEPARATORS = [re.compile(f"[{marks}]") for marks in (*",;\t|\"'", ",;\t|\"'", r"""\s,;|"'<>()\[\]{}""")]


@dataclass(frozen=True)
class Erased:
    """`any_case` are the hashes of ids in lower case, which match however they are written."""

    key: bytes = b""
    exact: frozenset[str] = frozenset()
    any_case: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.exact or self.any_case)

    def __contains__(self, customer: str) -> bool:
        spelling = _one_spelling(customer)
        return bool(self.exact and self.digest(spelling) in self.exact) or bool(
            self.any_case and self.digest(spelling.lower()) in self.any_case
        )

    def digest(self, text: str) -> str:
        return blake2b(text.encode(errors="backslashreplace"), key=self.key, digest_size=16).hexdigest()

    def adding(self, customers: Iterable[str], any_case: bool = False) -> "Erased":
        """An e-mail address always matches in any case."""
        exact, folded = set(self.exact), set(self.any_case)
        for customer in map(_one_spelling, customers):
            # Messages cut a long id short.
            for form in {customer, customer[:LONGEST_VALUE] + "…" * (len(customer) > LONGEST_VALUE)}:
                if any_case or "@" in customer:
                    folded.add(self.digest(_one_spelling(form).lower()))
                else:
                    exact.add(self.digest(_one_spelling(form)))
        return replace(self, exact=frozenset(exact), any_case=frozenset(folded))

    def among(self, customers: Iterable[str | None]) -> list[str]:
        return [customer for customer in customers if customer and customer in self] if self else []

    def named_in(self, line: str) -> bool:
        """Whether the text is such an id, or a line with one among its cells."""
        return bool(self.among({line, *(piece for separator in _SEPARATORS for piece in separator.split(line))}))

    def hidden_in(self, message: str) -> str:
        """Without the quoted values that name an erased customer."""
        if not self:
            return message
        return QUOTED.sub(lambda value: ERASED if self.named_in(_unquoted(value[0])) else value[0], message)


NOBODY = Erased()


def _one_spelling(customer: str) -> str:
    """Stored hashes rest on this, so it must never change."""
    if not customer.isascii():
        letters = (each for each in unicodedata.normalize("NFKC", customer) if unicodedata.category(each) != "Cf")
        customer = " ".join("".join(letters).split())
    customer = customer.strip()
    return _FLOAT.sub(r"\1", customer) if customer.endswith("0") else customer


def _unquoted(value: str) -> str:
    try:
        return str(json.loads(value))
    except ValueError:
        return value
