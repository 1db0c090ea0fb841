"""Etsy and Amazon."""

from dataclasses import replace

from validation.reading.layouts.declaration import Computed, Layout, number

_TOTAL, _ADJUSTED = number("{ordertotal}"), number("{adjustedordertotal}")
_ETSY = Layout(
    name="Etsy's orders",
    documentation="Etsy Help, on downloading a spreadsheet of sold transactions",
    checked=False,
    signatures=("saledate orderid ordervalue ordertotal",),
    columns={"customer": "buyeruserid buyer", "amount": "ordertotal", "date": "saledate"},
    # The adjusted total is 0 where nothing was adjusted.
    computed={"total refunded": Computed(f"if({_ADJUSTED} > 0, greatest({_TOTAL} - {_ADJUSTED}, 0), 0)")},
    amount_per="order",
)
_ETSY_ITEMS = replace(
    _ETSY,
    name="Etsy's order items",
    checked=False,
    signatures=("saledate orderid listingid itemtotal",),
    columns={"amount": "itemtotal", "date": "saledate"},
    computed={},
    amount_per="line",
)
_ETSY_PAYMENTS = replace(
    _ETSY_ITEMS,
    name="Etsy's payments",
    checked=False,
    signatures=("paymentid buyerusername grossamount netamount",),
    columns={"customer": "buyerusername buyer", "amount": "grossamount"},
)

# Some reports write a discount with a minus, and some without.
_DISCOUNT = number("coalesce({itempromotiondiscount?}, {itempromodiscount?})")
_AMAZON = Layout(
    name="Amazon's order reports",
    documentation="https://developer-docs.amazon.com/sp-api/docs/order-reports-attributes",
    checked=True,
    signatures=("amazonorderid itemprice", "orderitemid quantitypurchased itemprice purchasedate buyeremail"),
    columns={"order": "amazonorderid orderid", "amount": "linetotal", "date": "purchasedate", "status": "orderstatus"},
    computed={
        "line total": Computed(
            f"coalesce(({number('{itemprice}')} - nullif(abs({_DISCOUNT}), 0))::VARCHAR, {{itemprice}})",
            like="itemprice",
        )
    },
    ignored="vergeof isbuyerrequestedcancellation buyerrequestedcancel",
    amount_per="line",
)

LAYOUTS = (_ETSY, _ETSY_ITEMS, _ETSY_PAYMENTS, _AMAZON)
