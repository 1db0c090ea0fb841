"""The exports of well-known platforms: how to tell each, and what its columns mean. The first layout that fits wins."""

from validation.reading.layouts import books, marketplaces, payments, shops, stripe
from validation.reading.layouts.declaration import Layout

__all__ = ["LAYOUTS", "Layout"]

LAYOUTS = (
    *shops.SHOPIFY,
    *stripe.LAYOUTS,
    *shops.WOOCOMMERCE,
    *payments.LAYOUTS,
    *marketplaces.LAYOUTS,
    *books.LAYOUTS,
)
