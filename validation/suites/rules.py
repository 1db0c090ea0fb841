"""A rule is one expectation together with its exact outcome on every row, which numpy finds far faster."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from validation.wording import counted, listed, quoted

EXAMPLES = 3
# Relative: sums and quadratures that agree on paper differ by about this much.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Rule:
    expectation: str
    arguments: dict[str, Any]
    # Empty if the rule holds.
    complaint: str = ""
    # Positions of rows that break it, which join the sample so that the expectation sees them too.
    witnesses: tuple[int, ...] = ()
    rows_broken: int = 0
    stops: bool = True
    # What the complaint was made from.
    fault: str = ""
    examples: tuple[str, ...] = ()


@dataclass
class Rulebook:
    """Collects the rules for one table. `frame` is a private copy, which gains the columns that rules derive."""

    frame: pd.DataFrame
    title: str
    cure: str
    rules: list[Rule] = field(default_factory=list)

    @classmethod
    def joined(cls, books: Sequence["Rulebook"]) -> "Rulebook":
        """The rules of a table that was judged in parts. No id may be in two of them."""
        whole = replace(books[0], frame=pd.concat([book.frame for book in books], ignore_index=True), rules=[])
        rules: dict[str, Rule] = {}
        offset = 0
        for book in books:
            for rule in book.rules:
                key = repr((rule.expectation, rule.arguments))
                so_far = rules.get(key, Rule(rule.expectation, rule.arguments))
                rules[key] = replace(
                    rule,
                    complaint=so_far.complaint or rule.complaint,
                    witnesses=(*so_far.witnesses, *(offset + position for position in rule.witnesses)),
                    rows_broken=so_far.rows_broken + rule.rows_broken,
                    examples=(*so_far.examples, *rule.examples)[:EXAMPLES],
                )
            offset += len(book.frame)
        whole.rules = [whole.worded(rule) for rule in rules.values()]
        return whole

    def excerpt(self, positions: NDArray[np.int64]) -> "Rulebook":
        """The same verdicts, with only these rows and the witnesses."""
        kept = np.union1d(positions, np.array([row for rule in self.rules for row in rule.witnesses], dtype=np.int64))
        frame = self.frame.iloc[kept]
        # A categorical would carry every id of the full table along.
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("category"), object))
        rules = [replace(rule, witnesses=tuple(np.searchsorted(kept, rule.witnesses).tolist())) for rule in self.rules]
        return replace(self, frame=frame, rules=rules)

    def has(self, *columns: str) -> bool:
        return all(column in self.frame for column in columns)

    def require(self, columns: Sequence[str]) -> None:
        missing = [column for column in columns if column not in self.frame]
        complaint = f"{self.title}: there is no column {listed(missing)}. {self.cure}" if missing else ""
        arguments = {"column_set": list(columns), "exact_match": False}
        self.rules.append(Rule("ExpectTableColumnsToMatchSet", arguments, complaint))
        complaint = "" if len(self.frame) else f"{self.title}: there are no rows. {self.cure}"
        self.rules.append(Rule("ExpectTableRowCountToBeBetween", {"min_value": 1}, complaint))

    def numbers(self, column: str) -> None:
        """Makes a column floats, so that no later expectation meets text and raises."""
        self._convert(column, pd.to_numeric(self.frame[column], errors="coerce").astype(float), "is not a number")

    def dates(self, column: str) -> None:
        dates = self.frame[column]
        if dates.dtype.kind != "M":
            dates = pd.to_datetime(dates, errors="coerce", format="ISO8601", utc=True)
        self._convert(column, dates.dt.tz_localize(None), "is not a date")

    def text(self, column: str) -> None:
        values = self.frame[column]
        distinct = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else values
        broken = pd.Series(False, index=values.index)
        if pd.api.types.infer_dtype(distinct) != "string":
            broken = values.notna() & ~values.astype(object).map(lambda value: isinstance(value, str)).astype(bool)
        self.never(f"{column}_is_not_text", broken, f"{column} is not text", [])

    def whole(self, column: str) -> None:
        values = self.frame[column]
        self.never(f"{column}_is_fractional", values > np.floor(values), f"{column} is not a whole number", [column])

    def filled(self, column: str) -> None:
        broken = self.frame[column].isna()
        self._add("ExpectColumnValuesToNotBeNull", {"column": column}, broken, f"{column} is empty", [])

    def unique(self, column: str) -> None:
        values = self.frame[column]
        # Ids come in order, and comparing neighbours is far quicker than hashing.
        is_rising = values.dtype == "str" and bool((values.array[1:] > values.array[:-1]).all())
        broken = pd.Series(False, index=values.index) if is_rising else values.duplicated() & values.notna()
        # One copy alone would look unique in the sample.
        originals = np.flatnonzero(values == values[broken].iloc[0])[:1] if broken.any() else ()
        self._add("ExpectColumnValuesToBeUnique", {"column": column}, broken, f"{column} is repeated", [], originals)

    def between(self, column: str, low: float, high: float | None = None) -> None:
        """Empty cells pass; infinite ones do not."""
        top = float(np.finfo(float).max) if high is None else high
        values = self.frame[column]
        fault = f"is below {low:g} or infinite" if high is None else f"is outside [{low:g}, {high:g}]"
        arguments = {"column": column, "min_value": low, "max_value": top}
        broken = (values < low) | (values > top)
        self._add("ExpectColumnValuesToBeBetween", arguments, broken, f"{column} {fault}", [column])

    def ordered(self, low: str, high: str) -> None:
        """`low` is at most `high`, within rounding, wherever both are given."""
        if not self.has(low, high):
            return
        lows, highs = self.frame[low], self.frame[high]
        if highs.dtype.kind == "f":
            highs = highs + ROUNDING * (highs.abs() + ROUNDING)
        self.never(f"{low}_exceeds_{high}", lows > highs, f"{low} exceeds {high}", [low, high])

    def never(self, name: str, broken: pd.Series, fault: str, shown: Sequence[str]) -> None:
        """For what no stock expectation can say: the suite gets a column `name` that must be false."""
        self.frame[name] = broken
        self._add("ExpectColumnValuesToBeInSet", {"column": name, "value_set": [False]}, broken, fault, shown)

    def _convert(self, column: str, converted: pd.Series, fault: str) -> None:
        if (
            converted.dtype != self.frame[column].dtype
            and (broken := converted.isna() & self.frame[column].notna()).any()
        ):
            self.never(f"{column}_has_wrong_type", broken, f"{column} {fault}", [column])
        self.frame[column] = converted

    def _add(
        self,
        expectation: str,
        arguments: dict[str, Any],
        broken: pd.Series,
        fault: str,
        shown: Sequence[str],
        also: NDArray[np.intp] | tuple[()] = (),
    ) -> None:
        positions = np.flatnonzero(broken)
        first = [int(position) for position in positions[:EXAMPLES]]
        examples = tuple(self._example(position, shown) for position in first)
        rule = Rule(expectation, arguments, "", (*first, *map(int, also)), len(positions), True, fault, examples)
        self.rules.append(self.worded(rule))

    def worded(self, rule: Rule) -> Rule:
        if not rule.rows_broken:
            return rule
        where = f"{counted(rule.rows_broken, 'row')} ({'; '.join(rule.examples)})"
        return replace(rule, complaint=f"{self.title}: {rule.fault} in {where}. {self.cure}")

    def _example(self, position: int, shown: Sequence[str]) -> str:
        row = self.frame.iloc[position]
        named = self.has("customer_id") and pd.notna(row["customer_id"])
        who = f"customer {quoted(str(row['customer_id']))}" if named else f"row {position + 1}"
        values = ", ".join(f"{c} {quoted(row[c]) if isinstance(row[c], str) else row[c]}" for c in shown)
        return f"{who}: {values}" if values else who
