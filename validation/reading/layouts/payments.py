"""Square and PayPal."""

from dataclasses import replace

from validation.reading.layouts.declaration import CANCELLED, NO_SALE, REFUND, SALE, Computed, Layout

_SQUARE_TYPES = "https://github.com/square/square-python-sdk/blob/{}/src/square/types/{}.py"
_SQUARE = Layout(
    name="Square's transactions",
    documentation="Square Support Center, on the dashboard's reports",
    checked=False,
    signatures=("totalcollected",),
    columns={"amount": "totalcollected", "order": "transactionid"},
    values={"eventtype": {SALE: "payment"}},
    ignored="partialrefunds refundreason",
)
_SQUARE_ITEMS = replace(
    _SQUARE, name="Square's items", checked=False, signatures=("grosssales netsales transactionid",), amount_per="line"
)
_SQUARE_ORDERS = Layout(
    name="Square's orders",
    documentation=_SQUARE_TYPES.format("62fcf3ae096e3eb456bb5c0c78a63fa373898cbb", "order"),
    checked=True,
    signatures=("netamountstotalmoneyamount",),
    # A return is an order of its own, with a negative net amount.
    columns={
        "order": "id",
        "amount": "netamountstotalmoneyamount",
        "currency": "netamountstotalmoneycurrency",
        "status": "state",
        "parent": "sourceorder",
    },
    computed={"source order": Computed("try_cast({returns} AS JSON) ->> '$[0].source_order_id'", like="returns")},
    values={"state": {SALE: "open, completed", CANCELLED: "canceled, draft"}},
    ignored="return refunds",
)
_SQUARE_PAYMENTS = Layout(
    name="Square's payments",
    documentation=_SQUARE_TYPES.format("0e1692c010df414ae6549cb75800c3a5c4cfdc98", "payment"),
    checked=True,
    signatures=("totalmoneyamount", "amountmoneyamount"),
    columns={"email": "buyeremailaddress"},
    # An approved payment is not yet captured.
    values={"status": {SALE: "completed, pending", CANCELLED: "approved, canceled, failed"}},
    ignored="refundids refundedmoneycurrency delay carddetails walletdetails",
    amount_per="line",
)


def _paypal_columns(names: str, refunds: str) -> dict[str, Computed]:
    """`names` are those of the type, the amount, the sender, the receiver and the effect on the balance."""
    kind, gross, sender, receiver, impact = names.split()
    is_out, is_refund = f"prefix({{{gross}}}, '-')", f"lower({{{kind}}}) IN {tuple(refunds.split(', '))}"
    return {
        "other party": Computed(f"if({is_out}, {{{receiver}}}, {{{sender}}})", like=kind),
        "direction": Computed(
            f"""CASE WHEN lower({{{impact}?}}) = 'memo' THEN 'Memo'
                     WHEN {is_out} THEN if({is_refund}, 'Refund', 'Money out')
                     WHEN {is_refund} THEN 'Refund to the shop' ELSE {{{kind}}} END""",
            like=kind,
        ),
    }


_PAYPAL = Layout(
    name="PayPal's activity download",
    documentation="https://developer.paypal.com/docs/transaction-search/transaction-event-codes",
    checked=False,
    signatures=("type gross fromemailaddress toemailaddress",),
    columns={
        "customer": "otherparty",
        "order": "transactionid",
        "amount": "gross",
        "type": "direction",
        "parent": "referencetxnid",
    },
    computed=_paypal_columns(
        "type gross fromemailaddress toemailaddress balanceimpact",
        "payment refund, refund, payment reversal, chargeback",
    ),
    values={
        "direction": {
            SALE: "website payment, express checkout payment, general payment, mobile payment, subscription payment, "
            "donation payment, ebay auction payment, third-party auction payment, "
            "preapproved payment bill user payment, direct credit card payment, virtual terminal payment, "
            "paypal checkout apis",
            REFUND: "refund",
            NO_SALE: "memo, money out, refund to the shop, general currency conversion, general credit card deposit, "
            "general card deposit, bank deposit to pp account, reversal of general account hold, payment release, "
            "reserve release, cancellation of hold for dispute resolution, general authorization, fee reversal, "
            "shopping cart item",
        },
        # A reversal has a row of its own.
        "status": {SALE: "reversed"},
    },
    ignored="type balanceimpact addressstatus",
)
_PAYPAL_GERMAN = replace(
    _PAYPAL,
    name="PayPal's activity download in German",
    checked=False,
    signatures=("typ brutto absenderemailadresse empfangeremailadresse",),
    columns={
        **_PAYPAL.columns,
        "order": "transaktionscode",
        "amount": "brutto",
        "parent": "zugehorigertransaktionscode",
    },
    computed=_paypal_columns(
        "typ brutto absenderemailadresse empfangeremailadresse auswirkungaufguthaben",
        "rückzahlung, rückbuchung, zahlungsrückbuchung",
    ),
    values={
        "direction": {
            SALE: "website-zahlung, paypal express-zahlung, allgemeine zahlung, handyzahlung, abonnementzahlung, "
            "spendenzahlung",
            REFUND: "refund",
            NO_SALE: "memo, money out, refund to the shop, allgemeine währungsumrechnung, "
            "bankgutschrift auf paypal-konto, allgemeine gutschrift auf kreditkarte",
        }
    },
    ignored="typ auswirkungaufguthaben adressstatus",
)

LAYOUTS = (_SQUARE, _SQUARE_ITEMS, _SQUARE_ORDERS, _SQUARE_PAYMENTS, _PAYPAL, _PAYPAL_GERMAN)
