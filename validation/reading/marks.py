"""Which columns say what a row is, found by their contents as well as their names, and what each value does."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import pyarrow as pa

from validation.errors import BadData
from validation.options import ANY_VALUE, InputOptions
from validation.reading import row_words as words
from validation.reading.column_shapes import MOST_VALUES, is_a_trait, is_like_a_status, value_of
from validation.reading.database import Connection
from validation.reading.effects import Effect, Kind, is_flag, of_flag, of_status, of_type
from validation.reading.raw import cell
from validation.reading.reshaping import bare
from validation.reading.roles import Roles, named_columns
from validation.reading.vocabulary import (
    CANCELLED_STATUSES,
    MISSING_MARKS,
    REFUND_TYPES,
    REFUNDED_STATUSES,
    USUAL_NAMES,
)
from validation.wording import listed, quoted

_SAMPLE = 5000
_MOST_READ = 2000
_FIGURES = re.compile(r"[^\w]*\d[\d\W]*|\d{4}-\d\d-\d\d.*|[\[{].*", re.DOTALL)
_EMPTY = {mark.lower() for mark in MISSING_MARKS} - {"unknown"}
_PLAINLY_NO_SALE = {*CANCELLED_STATUSES, *REFUNDED_STATUSES, *REFUND_TYPES}
_SAID = {
    Effect.REFUNDED: "counts as refunded in full",
    Effect.REFUND: "counts as a refund",
    Effect.CANCELLED: "counts as cancelled or failed",
    Effect.NO_SALE: "counts as no sale",
}


Effects = Mapping[str, Effect | None]


@dataclass(frozen=True)
class Mark:
    """A column, and the effect of each of its values, in lower case. That of a value not understood is None."""

    position: int
    kind: Kind
    effects: Effects
    # Whether it changes rows though only its contents say what it is.
    is_a_guess: bool


@dataclass(frozen=True)
class Marks:
    """`effect` is SQL over `raw` for a row's Effect."""

    columns: tuple[Mark, ...]
    effect: str
    sentences: list[str]
    cautions: list[str]
    # Whether any column's values were counted, be it only to find them harmless.
    looked: bool

    def has(self, effect: Effect) -> bool:
        return any(effect in mark.effects.values() for mark in self.columns)


def find_marks(db: Connection, roles: Roles, options: InputOptions) -> Marks:
    kept = _kept_values(roles, options)
    other_roles = {position for role, position in roles.positions.items() if role not in ("status", "type")}
    sample = db.sql(f"FROM raw LIMIT {_SAMPLE}").to_arrow_table()
    reader = _Reader(db, roles, options, kept)
    columns = [
        mark
        for position in range(len(roles.table.headers))
        if position not in other_roles
        and (mark := reader.read(position, sample[cell(position)].unique()[:200].to_pylist()))
    ]
    sentences = [sentence for mark in columns for sentence in _describe(roles.table.headers[mark.position], mark)]
    cautions = [_caution(roles, mark) for mark in columns if mark.is_a_guess]
    return Marks(
        tuple(columns), _effect_sql(db, columns, kept, reader.spellings), sentences, cautions, bool(reader.spellings)
    )


def _kept_values(roles: Roles, options: InputOptions) -> dict[int, tuple[str, ...]]:
    table, kept = roles.table, {}
    for name, values in options.keep.items():
        if len(found := named_columns(table.headers, name)) != 1:
            raise BadData(
                f"{table.source} has {'several columns' if found else 'no column'} {quoted(name)}, which input.keep "
                f"names. Its columns are {listed(table.headers)}. Correct input.keep."
            )
        kept[found[0]] = tuple(value.lower() for value in values)
    return kept


class _Reader:
    def __init__(
        self, db: Connection, roles: Roles, options: InputOptions, kept: Mapping[int, tuple[str, ...]]
    ) -> None:
        self.db, self.roles, self.options, self.kept = db, roles, options, kept
        # By column, the value that each spelling of a cell stands for.
        self.spellings: dict[int, dict[str, str]] = {}

    def read(self, position: int, sample: list[str | None]) -> Mark | None:
        header, layout = self.roles.table.headers[position], self.roles.layout
        role = next((role for role in ("status", "type") if self.roles.positions.get(role) == position), None)
        declared = layout.values.get(bare(header)) if layout else None
        if declared == {} and not (role and getattr(self.options, role)):
            return None
        some = {(text or "").strip().lower() for text in sample}
        if not (role or declared or position in self.kept or self._is_worth_reading(header, some)):
            return None
        counts = self._count(position)
        kind, is_sure = self._kind(header, role, counts)
        if not role and self._is_switched_off(kind, header) and position not in self.kept:
            return None
        effects: Effects = {value: self._effect(kind, header, value, counts) for value in counts}
        if declared:
            effects = self._as_declared(declared, kind, effects)
        elif not is_sure:
            if (guessed := self._by_contents(position, header, counts, effects)) is None:
                return None
            effects = guessed
        if kind is Kind.STATUS and self.options.status and not role and not declared:
            # The user chose another column, so this one only asks.
            effects = {value: None if effect else effect for value, effect in effects.items()}
        is_named = is_sure or declared or role or position in self.kept or header in words.STATE
        is_a_guess = not is_named and any(effects.values())
        return Mark(position, kind, {v: self._vouched(position, v, own) for v, own in effects.items()}, is_a_guess)

    def _as_declared(self, declared: Mapping[Effect, str], kind: Kind, effects: Effects) -> Effects:
        if kind is Kind.STATUS and not set(self.options.cancelled_statuses) >= set(CANCELLED_STATUSES):
            return effects
        given = {value: effect for effect, values in declared.items() for value in values.split(", ")}
        other = given.get("*", Effect.SALE if kind is Kind.FLAG else None)
        return {value: given.get(value, own if other is None else other) for value, own in effects.items()}

    def _by_contents(self, position: int, header: str, counts: Counter[str], effects: Effects) -> Effects | None:
        """Of a column whose name does not settle it. None if it is harmless."""
        known = [effect for value, effect in effects.items() if value and effect is not None]
        is_known = 2 * len(known) > len(counts.keys() - {""})
        if position not in self.kept:
            if is_known and not any(known) and None not in effects.values():
                return None
            if any(value in _PLAINLY_NO_SALE for value in counts) or (is_known and any(known)):
                if is_a_trait(self.db, self.roles, position, counts):
                    return None
            elif header not in words.STATUS and not is_like_a_status(self.db, self.roles, position, counts):
                return None
        if not is_known or Effect.SALE not in known or (header in words.ORDINARY and header not in words.STATUS):
            return dict.fromkeys(counts) | ({"": Effect.SALE} if "" in counts and any(known) else {})
        return {value: None if value in words.WENT_WRONG else effect for value, effect in effects.items()}

    def _is_worth_reading(self, header: str, some: set[str]) -> bool:
        """From its name and its first rows."""
        of_the_order = header in words.ROW_TYPE or (header in words.STATUS and header in words.OF_AN_ORDER)
        if header in words.OF_OTHERS and not of_the_order:
            return False
        figures = not is_flag(some) and all(_FIGURES.fullmatch(value) for value in some - {""} - _EMPTY)
        if header in words.STATUS or header in words.ROW_TYPE:
            return not figures or all(value.isdigit() and len(value) < 4 for value in some - {""})
        if header in words.REFUNDED or header in words.CANCELLED:
            return not figures or all(re.search(r"\d[-/.]\d+[-/.]\d", value) for value in some - {""} - _EMPTY)
        if header in words.ORDINARY and header not in words.STATE:
            return len(some) <= MOST_VALUES and bool(some & _PLAINLY_NO_SALE)
        return not figures and len(some) <= 3 * MOST_VALUES

    def _count(self, position: int) -> Counter[str]:
        rows = self.db.execute(
            f"""
            SELECT coalesce({cell(position)}, ''), {value_of(position)}, n
            FROM (SELECT {cell(position)}, count(*) AS n FROM raw GROUP BY 1) ORDER BY n DESC, 1 LIMIT {_MOST_READ}
            """
        ).fetchall()
        self.spellings[position] = {text: value for text, value, _ in rows}
        counts = Counter[str]()
        for _, value, count in rows:
            counts[value] += count
        return counts

    def _kind(self, header: str, role: str | None, counts: Counter[str]) -> tuple[Kind, bool]:
        """And whether its name is enough to say so."""
        if role == "status":
            return Kind.STATUS, True
        if role == "type":
            # A plain "type" is as often the product's, and `clv init` names it in either case.
            named = bare(header) not in USUAL_NAMES["type"][-1]
            return Kind.TYPE, named or any(value in self.options.refund_types for value in counts)
        ended = header in words.REFUNDED or header in words.CANCELLED
        if is_flag(counts.keys() - _EMPTY) and header not in words.STATUS:
            return Kind.FLAG, ended or header in words.SETTLED
        if ended or header in words.STATUS:
            return Kind.STATUS, ended or not words.ORDER_STATUS.without(header)
        if header in words.ROW_TYPE:
            return Kind.TYPE, True
        if header in words.STATE and header in words.OF_AN_ORDER:
            return Kind.STATUS, True
        statuses, types = (
            sum(self._effect(kind, header, value, counts) is not None for value in counts if value)
            for kind in (Kind.STATUS, Kind.TYPE)
        )
        return Kind.TYPE if types > statuses else Kind.STATUS, False

    def _effect(self, kind: Kind, header: str, value: str, counts: Counter[str]) -> Effect | None:
        if kind is Kind.FLAG:
            return of_flag(value, header)
        if value in _EMPTY:
            value = ""
        if kind is Kind.TYPE:
            return of_type(value, counts.keys(), self.options) if value else Effect.SALE
        refunds_given = any(role in self.roles for role in ("refund", "parent", "type"))
        effect = of_status(value, self.options, refunds_given)
        if header in words.REFUNDED or header in words.CANCELLED:
            # Such a column speaks of a refund or a cancellation, where "completed" and "failed" mean the opposite.
            if not value or value in words.NOTHING or (header in words.REFUNDED and "refund" in self.roles):
                return Effect.SALE
            own = Effect.REFUNDED if header in words.REFUNDED else Effect.CANCELLED
            return effect if effect is own and (own is Effect.REFUNDED or value.startswith("cancel")) else None
        return effect

    def _is_switched_off(self, kind: Kind, header: str) -> bool:
        if header in words.REFUNDED and self.options.refund is False:
            return True
        return {Kind.STATUS: self.options.status, Kind.TYPE: self.options.type}.get(kind) is False

    def _by_settings(self, value: str) -> Effect | None:
        """In a column that is not understood, only the words that the user added count."""
        options = self.options
        for effect, given, usual in (
            (Effect.CANCELLED, options.cancelled_statuses, CANCELLED_STATUSES),
            (Effect.REFUNDED, options.refunded_statuses, REFUNDED_STATUSES),
            (Effect.REFUND, options.refund_types, REFUND_TYPES),
        ):
            if value in given and value not in usual:
                return effect
        return None

    def _vouched(self, position: int, value: str, effect: Effect | None) -> Effect | None:
        """A value that `input.keep` lists is a sale, unless it is a refund."""
        listed_values = self.kept.get(position)
        if listed_values is None:
            return effect
        if (added := self._by_settings(value)) is not None:
            return added
        if effect is None or (value in listed_values and effect in (Effect.CANCELLED, Effect.NO_SALE)):
            return Effect.SALE
        return effect


def _effect_sql(
    db: Connection, columns: list[Mark], kept: Mapping[int, tuple[str, ...]], spellings: Mapping[int, Mapping[str, str]]
) -> str:
    """The values stay data, in the table `effects`."""
    rows = [
        (mark.position, int(effect), text)
        for mark in columns
        for text, value in spellings[mark.position].items()
        if (effect := mark.effects[value])
    ]
    filters = {position: values for position, values in kept.items() if ANY_VALUE not in values}
    terms = [
        f"if(coalesce({cell(position)}, '') IN ({_listed(position, effect)}), {effect}, 0)"
        for position, effect in dict.fromkeys(row[:2] for row in rows)
    ]
    terms += [f"if({value_of(p)} IN ({_listed(p, Effect.SALE)}), 0, {Effect.NOT_KEPT:d})" for p in filters]
    rows += [(position, int(Effect.SALE), value) for position, values in filters.items() for value in values]
    schema = pa.schema({"position": pa.int64(), "effect": pa.int64(), "text": pa.string()})
    db.register("effects", pa.Table.from_pylist([dict(zip(schema.names, row, strict=True)) for row in rows], schema))
    return f"greatest({', '.join(terms)}, 0)" if terms else "0"


def _listed(position: int, effect: int) -> str:
    return f"SELECT text FROM effects WHERE position = {position} AND effect = {effect:d}"


def _describe(header: str, mark: Mark) -> list[str]:
    groups = {said: [value for value, own in mark.effects.items() if own is effect] for effect, said in _SAID.items()}
    told = "; ".join(f"{listed(sorted(values))} {said}" for said, values in groups.items() if values)
    return [f"By {quoted(header)}: {told}."] if told else []


def _caution(roles: Roles, mark: Mark) -> str:
    header = roles.table.headers[mark.position]
    kept = [value for value, effect in mark.effects.items() if effect not in (Effect.CANCELLED, Effect.NO_SALE)]
    return (
        f"{roles.table.source}: only its values say that column {quoted(header)} tells purchases from other rows. "
        f"{_describe(header, mark)[0]} If that is right, set input.keep = {{{quoted(header)} = [{listed(kept)}]}}. "
        "If not, list all its values there."
    )
