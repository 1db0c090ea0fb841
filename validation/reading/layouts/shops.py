"""Shopify and WooCommerce."""

from dataclasses import replace

from validation.reading.layouts.declaration import NO_SALE, REFUND, SALE, Computed, Layout, number, with_any


def _sum_of_refunds(amounts: str) -> Computed:
    """A list that is not JSON stays as it is, so that its row is unreadable."""
    return Computed(
        f"""CASE WHEN NOT prefix({{refunds}}, '[') THEN NULL WHEN NOT json_valid({{refunds}}) THEN {{refunds}}
                 WHEN {{refunds}} NOTNULL THEN coalesce(round(list_sum({amounts}), 4), 0)::VARCHAR END"""
    )


# A transaction is in the buyer's currency, and `total_price` in the shop's.
_TO_SHOP_MONEY = f"""if((t ->> 'currency') <> {{currency?}},
    coalesce({number("{totalprice}")} / nullif({number("{totalpricesetpresentmentmoneyamount?}")}, 0), 1), 1)"""
_SHOPIFY_REST = Layout(
    name="Shopify's REST API",
    documentation="https://github.com/Shopify/shopify-api-ruby/blob/9d2ca3e46095005c0185196c995083d0cc43ef04/test/rest/2024_10/order_test.rb",
    checked=True,
    signatures=("financialstatus totalprice",),
    # Its `user_id` is a member of staff.
    columns={
        "customer": "customerid email",
        "order": "id name",
        "amount": "totalprice",
        "date": "createdat",
        "status": "financialstatus",
    },
    computed={
        "total refunded": _sum_of_refunds(
            f"""[{number("t ->> 'amount'")} * {_TO_SHOP_MONEY}
                 for t in json_extract(try_cast({{refunds}} AS JSON), '$[*].transactions[*]')
                 if (t ->> 'kind') = 'refund' AND (t ->> 'status') = 'success']"""
        )
    },
    ignored="fulfillment cancelreason refunds confirmed orderstatusurl customer paymentterms",
    amount_per="order",
)


def _shopify_graphql(node: str) -> Layout:
    """The orders are listed as `nodes`, or as `edges` that each hold a `node`."""
    total, refunded = (f"{node}total{name}setshopmoneyamount" for name in ("price", "refunded"))
    return Layout(
        name="Shopify's GraphQL API",
        documentation="https://shopify.dev/docs/api/admin-graphql/latest/objects/Order",
        checked=False,
        signatures=(f"{total} {node}displayfinancialstatus",),
        columns={
            "customer": f"{node}customerid {node}email",
            "email": f"{node}email {node}customeremail",
            "order": f"{node}id {node}name",
            "date": f"{node}createdat",
            "amount": "ordertotal",
            "status": f"{node}displayfinancialstatus",
            "cancelled_at": f"{node}cancelledat",
            "currency": f"{node}totalpricesetshopmoneycurrencycode {node}currencycode",
        },
        # Under their own names, these would pass for Square's, which are in cents.
        computed={"order total": Computed(f"{{{total}}}"), "total refunded": Computed(f"{{{refunded}}}")},
        values={f"{node}test": {NO_SALE: "true"}},
        ignored=" ".join(node + name for name in ("displayfulfillment", "cancelreason", "totalrefundedset")),
        amount_per="order",
    )


_SHOPIFY_EXPORT = Layout(
    name="Shopify's export",
    documentation="Shopify Help Center, on exporting orders",
    checked=False,
    signatures=("name financialstatus", "name lineitemquantity"),
    columns={"order": "name", "amount": "total", "date": "createdat", "status": "financialstatus"},
    ignored="fulfillmentstatus lineitemfulfillmentstatus",
    amount_per="order",
)
SHOPIFY = (_SHOPIFY_REST, _shopify_graphql(""), _shopify_graphql("node"), _SHOPIFY_EXPORT)

_SOURCE = "https://github.com/woocommerce/woocommerce/blob/{}/plugins/woocommerce/src/{}.php"
_WOOCOMMERCE_EXPORT = Layout(
    name="WooCommerce's export",
    documentation="https://woocommerce.com/document/import-and-export-of-woocommerce-orders/",
    checked=True,
    signatures=(
        *("ordertotal ordercurrency", "ordertotal shippingtotal", "customeruser", "orderkey", "cartdiscount"),
        "ordertotalamount emailbilling",
    ),
    columns={"amount": "ordertotal"},
    guests=("0", "0.0"),
)
_WOOCOMMERCE_API = replace(
    _WOOCOMMERCE_EXPORT,
    name="WooCommerce's API",
    documentation="https://github.com/woocommerce/woocommerce-rest-api-docs/blob/08fc1d740e24bf72c17646221a63f6ad7958603a/source/includes/wp-api-v3/_orders.md",
    checked=True,
    signatures=with_any("=total =date_created", "orderkey refunds^[ =billing.email"),
    columns={"order": "id", "amount": "total", "date": "datecreated"},
    computed={
        "total refunded": _sum_of_refunds(
            f"[abs({number('t')}) for t in json_extract_string(try_cast({{refunds}} AS JSON), '$[*].total')]"
        )
    },
    ignored="refunds",
)
_WOOCOMMERCE_ORDERS = replace(
    _WOOCOMMERCE_EXPORT,
    name="WooCommerce's table wc_orders",
    documentation=_SOURCE.format(
        "000e45e8a201ae1267dadf4e346ec4b8c8fb8b2c", "Internal/DataStores/Orders/OrdersTableDataStore"
    ),
    checked=True,
    signatures=("totalamount billingemail datecreated",),
    columns={"order": "orderid id", "amount": "totalamount"},
    values={
        "type": {SALE: "shop_order", REFUND: "shop_order_refund", NO_SALE: "shop_subscription, shop_order_placehold"}
    },
)
_WOOCOMMERCE_STATS = replace(
    _WOOCOMMERCE_EXPORT,
    name="WooCommerce's table wc_order_stats",
    documentation=_SOURCE.format(
        "00bc845dbba8ce2b9e75c00c9475ff1329b4f3bc", "Admin/API/Reports/Orders/Stats/DataStore"
    ),
    checked=True,
    signatures=("totalsales numitemssold",),
    columns={"amount": "totalsales", "date": "datecreated"},
    ignored="fulfillmentstatus",
)
WOOCOMMERCE = (_WOOCOMMERCE_ORDERS, _WOOCOMMERCE_STATS, _WOOCOMMERCE_API, _WOOCOMMERCE_EXPORT)
