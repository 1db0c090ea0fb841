"""Stripe's dashboard and API."""

from dataclasses import replace

from validation.reading.layouts.declaration import CANCELLED, NO_SALE, SALE, Computed, Layout, with_any

_TYPES = "https://github.com/stripe/stripe-node/blob/{}/types/{}.d.ts"
# Any of these tells the API's objects from an ordinary table, whose amounts are not in cents.
_OF_THE_API = "=livemode customer^cus_"
# API versions before 2025-03-31 count as refunded the rest that a partial capture leaves. Later ones do not:
# https://docs.stripe.com/changelog/basil/2025-03-31/remove-refund-from-partial-capture-and-payment-cancellation-flow
_CHANGED_AT = 1_743_379_200


def _net_of_the_rest(charge: str) -> tuple[dict[str, Computed], tuple[str, str]]:
    """What was refunded of the money captured, and the rows that leave it open. `charge` starts the columns' names."""
    amount, captured, refunded, created = (
        f"try_cast({{{name}}} AS BIGINT)"
        for name in (f"{charge}amount", f"{charge}amountcaptured", f"{charge}amountrefunded", "created")
    )
    rest = f"({amount} - {captured})"
    has_the_rest = f"""CASE WHEN {rest} = 0 OR {refunded} < {rest} THEN false
                            WHEN {refunded} = {captured} AND lower({{{charge}refunded?}}) = 'true' THEN false
                            WHEN {refunded} = {rest} OR {refunded} > {captured} OR {created} < {_CHANGED_AT} THEN true
                       END"""
    unsure = (
        "a payment was captured in part, and its amount refunded is taken as a real refund. API versions before "
        "2025-03-31 add the part that was not captured to it. If yours is one, correct these amounts"
    )
    computed = {"refund of captured": Computed(f"{refunded} - if({has_the_rest}, {rest}, 0)")}
    return computed, (f"({has_the_rest}) ISNULL AND {rest} > 0 AND {refunded} > 0", unsure)


_OF_A_CHARGE, _OF_AN_INTENT = _net_of_the_rest(""), _net_of_the_rest("latestcharge")
_CHARGES = Layout(
    name="Stripe's charges",
    documentation=_TYPES.format("03068f285a2bbe06d97264383a5de62b82f0f346", "Charges"),
    checked=True,
    signatures=with_any("=amount =created", "amountrefunded livemode balancetransaction paymentintent"),
    columns={"order": "id", "amount": "amount", "email": "billingdetailsemail receiptemail"},
    values={"captured": {CANCELLED: "false"}},
    ignored="object outcome failure fraud paymentmethod source refunds",
    minor_units=True,
    hundredths=("UGX",),
)
_CAPTURES = replace(
    _CHARGES,
    checked=True,
    signatures=with_any("=created amount amountcaptured", f"{_OF_THE_API} amountrefunded id^ch_"),
    columns={**_CHARGES.columns, "amount": "amountcaptured", "refund": "refundofcaptured"},
    computed=_OF_A_CHARGE[0],
    unsure_refunds=_OF_A_CHARGE[1],
)
_INTENTS = replace(
    _CHARGES,
    name="Stripe's payment intents",
    documentation=_TYPES.format("0128aa18c135c8c5042e4b7ea04421ba050f3d50", "PaymentIntents"),
    checked=True,
    signatures=with_any("=created amountreceived", f"{_OF_THE_API} amountcapturable id^pi_"),
    columns={
        "order": "id",
        "amount": "amountreceived",
        "email": "receiptemail latestchargebillingdetailsemail",
        "refund": "refundofcaptured latestchargeamountrefunded",
    },
    computed=_OF_AN_INTENT[0],
    unsure_refunds=_OF_AN_INTENT[1],
    values={"status": {SALE: "succeeded", CANCELLED: "*"}},
    ignored="object cancellationreason lastpaymenterror latestcharge nextaction paymentmethod",
)
_INVOICES = replace(
    _CHARGES,
    name="Stripe's invoices",
    documentation=_TYPES.format("002f2f35cd1df5252e51a6966b40dbbbdb9b5379", "Invoices"),
    checked=True,
    signatures=with_any("=created amountdue amountpaid", f"{_OF_THE_API} hostedinvoiceurl id^in_"),
    columns={"order": "id", "amount": "amountpaid", "refund": "postpaymentcreditnotesamount"},
    values={"status": {SALE: "paid", CANCELLED: "draft, open, uncollectible, void"}},
    ignored="object statustransitions automatictax lastfinalizationerror paidoutofband attempted",
)
_SESSIONS = replace(
    _CHARGES,
    name="Stripe's checkout sessions",
    documentation=_TYPES.format("046d3d0bed3fad201590f67e2389a18559f3f453", "Checkout/Sessions"),
    checked=True,
    signatures=with_any("=created amounttotal paymentstatus", f"{_OF_THE_API} successurl id^cs_"),
    columns={"order": "id", "amount": "amounttotal", "status": "paymentstatus", "email": "customerdetailsemail"},
    values={
        "paymentstatus": {SALE: "paid, no_payment_required", CANCELLED: "unpaid"},
        "status": {SALE: "complete", CANCELLED: "open, expired"},
        "mode": {SALE: "payment, subscription", NO_SALE: "setup"},
    },
    ignored="object cancelurl returnurl successurl automatictax submittype redirectoncompletion",
)
_DASHBOARD = Layout(
    name="Stripe's dashboard",
    documentation="Stripe Support, on exporting payment data",
    checked=False,
    signatures=(
        *with_any("amount amountrefunded", "created createddate"),
        *with_any("amount created", "livemode balancetransaction paymentintent"),
    ),
    columns={"order": "id", "amount": "amount"},
    values={"captured": {CANCELLED: "false"}},
    ignored="declinereason sellermessage",
    hundredths=("UGX",),
)

LAYOUTS = (_INTENTS, _INVOICES, _SESSIONS, _CAPTURES, _CHARGES, _DASHBOARD)
