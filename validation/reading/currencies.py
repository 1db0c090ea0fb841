"""Currency codes and signs, and the rule that amounts in two currencies are never added."""

import re
from collections.abc import Collection

from validation.errors import BadData
from validation.reading.classify import KEPT, Reason
from validation.reading.database import Connection
from validation.wording import counted, quoted

CODES = re.findall(
    r"\w+",
    "AED ARS AUD BDT BGN BHD BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JOD JPY KES KRW KWD "
    "MAD MXN MYR NGN NOK NZD OMR PEN PHP PKR PLN QAR RON RSD RUB SAR SEK SGD THB TND TRY TWD UAH USD VND ZAR",
)
# Each sign, in upper case, with the currencies that use it.
SIGNS = {
    sign: codes.split()
    for signs, codes in {
        "$": "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP BRL",
        "¥ ￥": "JPY CNY",
        "KR KR.": "SEK NOK DKK ISK",
        **{"€ EURO EUROS": "EUR", "£": "GBP", "US$": "USD", "C$ CA$": "CAD", "A$ AU$": "AUD", "NZ$": "NZD"},
        **{"HK$": "HKD", "S$": "SGD", "MX$": "MXN", "NT$": "TWD", "R$": "BRL", "円 JP¥": "JPY", "元 CN¥ RMB": "CNY"},
        **{"₹ RS RS.": "INR", "₩ 원": "KRW", "₽ РУБ РУБ.": "RUB", "₺ TL": "TRY", "₪": "ILS", "₫": "VND", "฿": "THB"},
        **{"₱": "PHP", "₴": "UAH", "₦": "NGN", "ZŁ": "PLN", "KČ": "CZK", "FT": "HUF", "LEI": "RON", "RP": "IDR"},
        **{"FR. SFR.": "CHF", "RM": "MYR"},
    }.items()
    for sign in signs.split()
}
# RE2 and Python both take the first alternative that fits, so the longest come first.
CURRENCY = "|".join(re.escape(sign) for sign in sorted([*CODES, *SIGNS], key=lambda sign: (-len(sign), sign)))

# SQL for the currency of rows that cannot name one.
NO_CURRENCY = "NULL::VARCHAR"

# The currencies whose smallest unit is not a hundredth, as payment providers count them.
_WHOLE = "BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF UGX VND VUV XAF XOF XPF"
_THOUSANDTHS = "BHD JOD KWD OMR TND"


def smallest_units(currency: str, hundredths: Collection[str]) -> str:
    """SQL for how many of its smallest unit make one of a currency. Those in `hundredths` are exceptions."""
    return (
        f"CASE WHEN {currency} IN {tuple(code for code in _WHOLE.split() if code not in hundredths)} THEN 1 "
        f"WHEN {currency} IN {tuple(_THOUSANDTHS.split())} THEN 1000 ELSE 100 END"
    )


def currency_in(header: str) -> str | None:
    """The currency of a name such as "Total (EUR)"."""
    match = re.search(rf"(?:[ _(\[]({CURRENCY})[)\]]?|([€£$¥]))$", header.upper())
    return match and (match[1] or match[2])


def settle_currencies(db: Connection, keep: str | None) -> tuple[str, ...]:
    """The currencies of the kept rows: one at most, since the others are set aside or stop the reading."""
    counts: dict[str, int] = dict(
        db.execute(
            f"SELECT currency, count(*) FROM typed WHERE verdict = '{KEPT}' AND currency NOTNULL GROUP BY 1"
        ).fetchall()
    )
    wanted = keep.strip().upper() if keep else None
    codes = {mark: _code(mark, [*counts, wanted or mark]) for mark in counts}
    if wanted:
        wanted = _code(wanted, counts)
        if not counts:
            raise BadData(
                "input.keep_currency is set, but no row names its currency. Set input.currency to the column that does."
            )
        if others := [mark for mark, code in codes.items() if code != wanted]:
            _set_aside(db, others)
        return (wanted,)
    found = sorted(set(codes.values()))
    if len(found) > 1:
        rows = {code: sum(counts[mark] for mark in counts if codes[mark] == code) for code in found}
        shares = ", ".join(f"{quoted(code)} ({counted(rows[code], 'row')})" for code in found[:10])
        raise BadData(
            f"The amounts are in several currencies, which cannot be added: {shares}. Set input.keep_currency to one "
            "of them, or, for amounts that are already converted, set input.amount to their column and "
            "input.currency to false."
        )
    return tuple(found)


def _set_aside(db: Connection, others: list[str]) -> None:
    """A row that names no currency stays only if another line of its order does."""
    db.execute(
        f"""UPDATE typed SET verdict = '{Reason.OTHER_CURRENCY}'
            WHERE verdict = '{KEPT}' AND list_contains($others, currency)""",
        {"others": others},
    )
    db.execute(
        f"""
        UPDATE typed SET verdict = '{Reason.OTHER_CURRENCY}'
        WHERE verdict = '{KEPT}' AND currency ISNULL AND NOT EXISTS (
            FROM typed AS head WHERE head.source = typed.source AND head.order_id = typed.order_id
              AND head.currency NOTNULL AND head.verdict = '{KEPT}')
        """
    )


def _code(mark: str, beside: Collection[str]) -> str:
    """A sign that several currencies share is that of the only one of them that is named beside it."""
    codes = SIGNS.get(mark, [mark])
    named = {other if len(SIGNS.get(other, ())) != 1 else SIGNS[other][0] for other in beside}
    fitting = codes if len(codes) == 1 else [code for code in codes if code in named]
    return fitting[0] if len(fitting) == 1 else mark
