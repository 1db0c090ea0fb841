"""The exports of well-known platforms: how to tell each, and what its maker says that its columns mean.

Columns are given by bare names: in lower case, without punctuation, unit or zone. The first layout that fits wins.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from validation.reading.effects import Effect


@dataclass(frozen=True)
class Computed:
    """A column made by SQL, in which {name} is a column's text. It is stored `like` that column, or as a number."""

    sql: str
    like: str = ""


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A table has this layout if it has all the columns of one of the `signatures`, those after = spelled exactly so.

    `columns` are each role's names, the best first. `values` say what a column's values do, where * is any other, and a
    column with none is of no account. `amount_per` and `minor_units` are of the layout's own amounts, and `hundredths`
    are currencies that it writes in hundredths though they have none. It is `checked` if the declaration was compared
    with the `documentation`.
    """

    name: str
    documentation: str
    checked: bool = False
    signatures: tuple[str, ...]
    columns: Mapping[str, str] = field(default_factory=dict)
    computed: Mapping[str, Computed] = field(default_factory=dict)
    values: Mapping[str, Mapping[Effect, str]] = field(default_factory=dict)
    amount_per: Literal["order", "line"] | None = None
    minor_units: bool = False
    hundredths: tuple[str, ...] = ()
    guests: tuple[str, ...] = ()


SALE, REFUND, CANCELLED, NO_SALE = Effect.SALE, Effect.REFUND, Effect.CANCELLED, Effect.NO_SALE

_SHOPIFY_API = Layout(
    name="Shopify's API",
    documentation="https://shopify.dev/docs/api/admin-rest/latest/resources/order",
    signatures=("financialstatus totalprice",),
    columns={"order": "id name", "amount": "totalprice", "date": "createdat", "status": "financialstatus"},
    computed={
        "total refunded": Computed(
            """list_sum([try_cast(t ->> 'amount' AS DECIMAL(18, 4))
                         for t in json_extract(try_cast({refunds} AS JSON), '$[*].transactions[*]')
                         if (t ->> 'kind') = 'refund' AND (t ->> 'status') = 'success'])"""
        )
    },
    values={"fulfillmentstatus": {}, "cancelreason": {}, "refunds": {}},
    amount_per="order",
)
_SHOPIFY = Layout(
    name="Shopify's export",
    documentation="https://help.shopify.com/en/manual/fulfillment/managing-orders/exporting-orders",
    signatures=("name financialstatus", "name lineitemquantity"),
    columns={"order": "name", "amount": "total", "date": "createdat", "status": "financialstatus"},
    values={"fulfillmentstatus": {}, "lineitemfulfillmentstatus": {}},
    amount_per="order",
)

_STRIPE_API = Layout(
    name="Stripe's charges",
    documentation="https://docs.stripe.com/api/charges/object",
    signatures=tuple(
        f"=amount =created {name}" for name in ("amountrefunded", "livemode", "balancetransaction", "paymentintent")
    ),
    columns={"order": "id", "amount": "amount", "email": "billingdetailsemail receiptemail"},
    values={"captured": {CANCELLED: "false"}, "object": {}, "outcometype": {}, "outcomenetworkstatus": {}},
    minor_units=True,
    hundredths=("UGX",),
)
_STRIPE_CAPTURES = replace(
    _STRIPE_API,
    signatures=("=created amount amountcaptured",),
    columns={**_STRIPE_API.columns, "amount": "amountcaptured", "refund": "refundofcaptured"},
    # Before its 2025 versions, the API also counted as refunded what a partial capture left.
    computed={
        "refund of captured": Computed(
            """try_cast({amountrefunded} AS BIGINT) - coalesce(list_filter(
                   [try_cast({amount} AS BIGINT) - try_cast({amountcaptured} AS BIGINT)],
                   lambda rest: rest <= try_cast({amountrefunded} AS BIGINT))[1], 0)"""
        )
    },
)
_STRIPE_INTENTS = replace(
    _STRIPE_API,
    name="Stripe's payment intents",
    documentation="https://docs.stripe.com/api/payment_intents/object",
    signatures=("=created amountreceived",),
    columns={
        "order": "id",
        "amount": "amountreceived",
        "email": "receiptemail",
        "refund": "latestchargeamountrefunded",
    },
    values={"status": {SALE: "succeeded", CANCELLED: "*"}, "object": {}, "cancellationreason": {}},
)
_STRIPE_INVOICES = replace(
    _STRIPE_API,
    name="Stripe's invoices",
    documentation="https://docs.stripe.com/api/invoices/object",
    signatures=("=created amountdue amountpaid",),
    columns={"order": "id", "amount": "amountpaid", "refund": "postpaymentcreditnotesamount"},
    values={"status": {SALE: "paid", CANCELLED: "draft, open, uncollectible, void"}, "object": {}},
)
_STRIPE_SESSIONS = replace(
    _STRIPE_API,
    name="Stripe's checkout sessions",
    documentation="https://docs.stripe.com/api/checkout/sessions/object",
    signatures=("=created amounttotal paymentstatus",),
    columns={"order": "id", "amount": "amounttotal", "status": "paymentstatus", "email": "customerdetailsemail"},
    values={
        "paymentstatus": {SALE: "paid, no_payment_required", CANCELLED: "unpaid"},
        "status": {SALE: "complete", CANCELLED: "open, expired"},
        "mode": {SALE: "payment, subscription", NO_SALE: "setup"},
        "object": {},
        "cancelurl": {},
        "returnurl": {},
    },
)
_STRIPE = Layout(
    name="Stripe's dashboard",
    documentation="https://support.stripe.com/questions/exporting-payment-data",
    signatures=(
        *("amount amountrefunded created", "amount amountrefunded createddate"),
        *("amount created livemode", "amount created balancetransaction", "amount created paymentintent"),
    ),
    columns={"order": "id", "amount": "amount"},
    values={"captured": {CANCELLED: "false"}},
    hundredths=("UGX",),
)

_WOOCOMMERCE = Layout(
    name="WooCommerce's export",
    documentation="https://woocommerce.com/document/customer-order-csv-import-suite/",
    signatures=(
        *("ordertotal ordercurrency", "ordertotal shippingtotal", "customeruser", "orderkey", "cartdiscount"),
        "ordertotalamount emailbilling",
    ),
    columns={"amount": "ordertotal"},
    guests=("0", "0.0"),
)
_WOOCOMMERCE_API = replace(
    _WOOCOMMERCE,
    name="WooCommerce's API",
    documentation="https://woocommerce.github.io/woocommerce-rest-api-docs/#order-properties",
    signatures=("=total =date_created orderkey", "=total =date_created refunds", "=total =date_created =billing.email"),
    columns={"order": "id", "amount": "total", "date": "datecreated"},
    computed={
        "total refunded": Computed(
            """list_sum([abs(try_cast(t AS DECIMAL(18, 4)))
                         for t in json_extract_string(try_cast({refunds} AS JSON), '$[*].total')])"""
        )
    },
    values={"refunds": {}},
)
_WOOCOMMERCE_ORDERS = replace(
    _WOOCOMMERCE,
    name="WooCommerce's table wc_orders",
    documentation="https://developer.woocommerce.com/docs/features/high-performance-order-storage/",
    signatures=("totalamount billingemail datecreated",),
    columns={"order": "id", "amount": "totalamount"},
    values={
        "type": {SALE: "shop_order", REFUND: "shop_order_refund", NO_SALE: "shop_subscription, shop_order_placehold"}
    },
)
_WOOCOMMERCE_STATS = replace(
    _WOOCOMMERCE,
    name="WooCommerce's table wc_order_stats",
    documentation="https://github.com/woocommerce/woocommerce/wiki/Database-Description",
    signatures=("totalsales numitemssold",),
    columns={"amount": "totalsales", "date": "datecreated"},
)

_PAYPAL_REFUND = "regexp_matches({type}, '(?i)^(payment refund|refund|payment reversal|chargeback)$')"
_PAYPAL = Layout(
    name="PayPal's activity download",
    documentation="https://developer.paypal.com/docs/reports/online-reports/activity-download/",
    signatures=("type gross fromemailaddress toemailaddress",),
    columns={"customer": "otherparty", "amount": "gross", "type": "direction", "parent": "referencetxnid"},
    computed={
        "other party": Computed("if(prefix({gross}, '-'), {toemailaddress}, {fromemailaddress})", like="type"),
        "direction": Computed(
            f"""CASE WHEN lower({{balanceimpact?}}) = 'memo' THEN 'Memo'
                     WHEN prefix({{gross}}, '-') THEN if({_PAYPAL_REFUND}, 'Refund', 'Money out')
                     WHEN {_PAYPAL_REFUND} THEN 'Refund to the shop' ELSE {{type}} END""",
            like="type",
        ),
    },
    values={
        "direction": {
            SALE: "website payment, express checkout payment, general payment, mobile payment, subscription payment, "
            "donation payment, ebay auction payment, preapproved payment bill user payment, "
            "direct credit card payment, virtual terminal payment, paypal checkout apis",
            REFUND: "refund",
            NO_SALE: "memo, money out, refund to the shop, general currency conversion, general credit card deposit, "
            "general card deposit, bank deposit to pp account, reversal of general account hold, payment release, "
            "reserve release, cancellation of hold for dispute resolution, general authorization, fee reversal",
        },
        # A reversal has a row of its own.
        "status": {SALE: "reversed"},
        **{name: {} for name in ("type", "balanceimpact", "addressstatus")},
    },
)

_SQUARE = Layout(
    name="Square's transactions",
    documentation="https://squareup.com/help/us/en/article/5072-summaries-and-reports-from-the-online-dashboard",
    signatures=("totalcollected",),
    columns={"amount": "totalcollected", "order": "transactionid"},
    values={"eventtype": {SALE: "payment"}, "partialrefunds": {}, "refundreason": {}},
)
_SQUARE_ITEMS = replace(
    _SQUARE, name="Square's items", signatures=("grosssales netsales transactionid",), amount_per="line"
)
_SQUARE_API = replace(
    _SQUARE_ITEMS,
    name="Square's API",
    documentation="https://developer.squareup.com/reference/square/objects/Payment",
    signatures=("totalmoneyamount", "amountmoneyamount"),
    values={"refundids": {}},
)

_ETSY = Layout(
    name="Etsy's orders",
    documentation="https://help.etsy.com/hc/en-us/articles/360000343328",
    signatures=("saledate orderid ordervalue ordertotal",),
    columns={"customer": "buyeruserid buyer", "amount": "ordertotal", "date": "saledate"},
    amount_per="order",
)
_AMAZON = Layout(
    name="Amazon's order report",
    documentation="https://developer-docs.amazon.com/sp-api/docs/report-type-values-order",
    signatures=("amazonorderid itemprice", "orderitemid quantitypurchased itemprice"),
    columns={"order": "amazonorderid orderid", "amount": "itemprice", "date": "purchasedate", "status": "orderstatus"},
    amount_per="line",
)
_ZOHO = Layout(
    name="Zoho's invoices",
    documentation="https://www.zoho.com/books/api/v3/invoices/",
    signatures=("invoicedate invoicenumber customername itemtotal total",),
    columns={"amount": "total", "date": "invoicedate", "status": "invoicestatus"},
    amount_per="order",
)
_XERO = Layout(
    name="Xero's invoices",
    documentation="https://central.xero.com/s/article/Export-invoices-and-bills",
    signatures=("contactname invoicenumber invoicedate total",),
    columns={"customer": "contactname", "amount": "total", "date": "invoicedate", "order": "invoicenumber"},
    values={"status": {SALE: "awaiting payment", CANCELLED: "awaiting approval, submitted"}},
    amount_per="order",
)
_QUICKBOOKS = Layout(
    name="QuickBooks' report",
    documentation="https://developer.intuit.com/app/developer/qbo/docs/api/accounting/report-entities/transactionlist",
    signatures=("transactiontype num amount", "type num amount date"),
    columns={"customer": "customer customerfullname name", "order": "num", "amount": "amount"},
    values={
        name: {REFUND: "refund receipt", NO_SALE: "payment, deposit, check, cheque, sales order, delayed charge"}
        for name in ("transactiontype", "type")
    },
    amount_per="line",
)
_TALLY = Layout(
    name="Tally's day book",
    documentation="https://help.tallysolutions.com/day-book-tally/",
    signatures=("particulars vchtype debitamount creditamount",),
    columns={"customer": "particulars", "amount": "voucheramount", "order": "vchno", "type": "vchtype"},
    computed={"voucher amount": Computed("coalesce({debitamount}, {creditamount})", like="debitamount")},
    values={"vchtype": {NO_SALE: "sales order, receipt, payment, purchase, receipt note, memorandum, stock journal"}},
    amount_per="line",
)
_TALLY_REGISTER = replace(
    _TALLY,
    signatures=("particulars vchtype debit credit",),
    computed={"voucher amount": Computed("coalesce({debit}, {credit})", like="debit")},
)

LAYOUTS = (
    *(_SHOPIFY_API, _SHOPIFY),
    *(_STRIPE_INTENTS, _STRIPE_INVOICES, _STRIPE_SESSIONS, _STRIPE_CAPTURES, _STRIPE_API, _STRIPE),
    *(_WOOCOMMERCE_ORDERS, _WOOCOMMERCE_STATS, _WOOCOMMERCE_API, _WOOCOMMERCE),
    *(_SQUARE, _SQUARE_ITEMS, _SQUARE_API),
    *(_PAYPAL, _ETSY, _AMAZON, _ZOHO, _XERO, _QUICKBOOKS, _TALLY, _TALLY_REGISTER),
)
