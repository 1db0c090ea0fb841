"""Customer ids stay text, except for what programs do to them on the way: letter case, floats, missing values."""

from dataclasses import dataclass

from validation.errors import BadData
from validation.options import InputOptions
from validation.reading.classify import KEPT, Reason
from validation.reading.database import Connection, one_row
from validation.reading.vocabulary import MISSING_MARKS
from validation.wording import counted, listed, quoted

# The first tests are cheap, and spare most ids the list: they are longer than any mark, or start with a digit.
IS_MARK = f"""(strlen(customer_id) <= {max(map(len, MISSING_MARKS))} AND (customer_id < '0' OR customer_id >= ':')
               AND list_position({list(MISSING_MARKS)}, customer_id) NOTNULL)"""
_BY_ADDRESS = "coalesce(customer_id = email, false)"


@dataclass(frozen=True)
class IdFolding:
    """Which spellings of an id are one customer. The orders decide, and every other file follows them."""

    whole_numbers: bool = False
    lowercase: bool = False

    def sql(self, column: str) -> str:
        """The expression for the folded ids of a column."""
        if self.whole_numbers:
            column = rf"regexp_replace({column}, '^(\d+)[.,]0+$', '\1')"
        return f"lower({column})" if self.lowercase else column


@dataclass(frozen=True)
class Ids:
    folding: IdFolding
    sentences: list[str]
    cautions: list[str]


def settle_ids(db: Connection, options: InputOptions) -> Ids:
    """Decides on the kept rows of all sources together, so that a customer is the same in each."""
    rows, addresses, dotted = one_row(
        db,
        f"""
        SELECT count(*), count_if(contains(customer_id, '@')),
               bool_or(contains(customer_id, '.') OR contains(customer_id, ','))
        FROM typed WHERE verdict = '{KEPT}' AND NOT {_BY_ADDRESS}
        """,
    )
    if not rows:
        return Ids(IdFolding(lowercase=bool(by_address := _join_addresses(db))), by_address, [])
    (marks,) = one_row(db, f"SELECT list(DISTINCT customer_id) FROM typed WHERE {IS_MARK} AND verdict = '{KEPT}'")
    are_addresses = 2 * addresses > rows
    are_numbers = options.numeric_ids
    if are_numbers is None and (dotted or marks) and not are_addresses:
        are_numbers = _are_numbers(db)
    sentences, cautions = [], []
    if marks and options.guest_ids is None:
        if are_numbers or are_addresses:
            db.execute(f"UPDATE typed SET verdict = '{Reason.GUEST}' WHERE verdict = '{KEPT}' AND {IS_MARK}")
            sentences.append(f"These ids are taken for missing, and their rows for guests': {listed(sorted(marks))}.")
        else:
            cautions.append(
                f"These ids count as customers: {listed(sorted(marks))}. Set input.guest_ids to those that mean no "
                "customer, or to [] if none does."
            )
    if are_numbers and dotted:
        _rewrite(db, IdFolding(whole_numbers=True))
        sentences.append("Ids are whole numbers, so 17851.0 is customer 17851.")
    lowercased = are_addresses if options.lowercase_ids is None else options.lowercase_ids
    if lowercased:
        _rewrite(db, IdFolding(lowercase=True))
        sentences.append("Ids are folded to lower case.")
    sentences += _join_addresses(db)
    # If no id here has a decimal mark, another file's 17851.0 can only mean 17851.
    whole_numbers = not dotted if are_numbers is None else are_numbers
    return Ids(IdFolding(whole_numbers, lowercased), sentences, cautions)


def _join_addresses(db: Connection) -> list[str]:
    """An address that stands for an empty id becomes the id that shares it, if just one does."""
    (rows,) = one_row(db, f"SELECT count(*) FROM typed WHERE verdict = '{KEPT}' AND {_BY_ADDRESS}")
    if not rows:
        return []
    (joined,) = one_row(
        db,
        f"""
        UPDATE typed SET customer_id = known.id FROM (
            SELECT email, min(customer_id) AS id FROM typed
            WHERE verdict IN ('{KEPT}', '{Reason.CANCELLED}') AND customer_id <> email
            GROUP BY email HAVING min(customer_id) = max(customer_id)
        ) AS known
        WHERE typed.customer_id = known.email AND typed.email = known.email AND typed.verdict = '{KEPT}'
        """,
    )
    return [
        f"The e-mail address stands for the customer in {counted(rows, 'row')}, and joins {joined:,} of them to an id."
    ]


def _are_numbers(db: Connection) -> bool:
    whole, rounded = one_row(
        db,
        rf"""
        SELECT bool_and(regexp_full_match(customer_id, '(0|[1-9]\d*)([.,]0+)?')),
               min(customer_id) FILTER (regexp_full_match(customer_id, '\d[.,]\d{{1,5}}E\+\d\d'))
        FROM typed WHERE verdict = '{KEPT}' AND NOT {IS_MARK} AND NOT {_BY_ADDRESS}
        """,
    )
    if rounded:
        raise BadData(
            f"A spreadsheet has rounded ids such as {quoted(rounded)}, so different customers may share one. Export "
            "the ids as text, or set input.numeric_ids to false to take them as they are."
        )
    return bool(whole)


def _rewrite(db: Connection, folding: IdFolding) -> None:
    new, rows = folding.sql("customer_id"), f"verdict IN ('{KEPT}', '{Reason.CANCELLED}')"
    db.execute(f"UPDATE typed SET customer_id = {new} WHERE {rows} AND customer_id <> {new}")
