"""A small simulated export for each layout, with each customer's money worked out by hand."""

import json
import re
from pathlib import Path

import pytest

from validation.options import InputOptions
from validation.orders import read_orders
from validation.reading.layouts import LAYOUTS

JAN_1, MAY_1 = 1735732800, 1746100800


def shopify(number, customer, total, *transactions, **more):
    refunds = [{"transactions": [dict(zip(("kind", "status", "amount"), t, strict=True))]} for t in transactions]
    order = {"id": number, "customer": {"id": customer}, "user_id": 9, "created_at": "2025-01-01T10:00:00-05:00"}
    return order | {"total_price": total, "financial_status": "paid", "refunds": refunds, **more}


def graphql(number, customer, total, refunded, test=False):
    money = {f"total{k}Set": {"shopMoney": {"amount": v}} for k, v in (("Price", total), ("Refunded", refunded))}
    order = {"id": f"gid://shopify/Order/{number}", "customer": {"id": customer}, "createdAt": "2025-01-01T10:00:00Z"}
    return order | {"displayFinancialStatus": "PAID", "test": test, **money}


def woocommerce(number, customer, total, status, *refunds):
    order = {"id": number, "customer_id": customer, "order_key": f"wc_{number}", "date_created": "2025-01-01T10:00:00"}
    return order | {"status": status, "total": total, "refunds": [{"id": 9, "total": each} for each in refunds]}


def stripe(name, customer, created=JAN_1, **more):
    return {"id": name, "customer": f"cus_{customer}", "created": created, "currency": "usd", "livemode": True, **more}


def charge(name, customer, amount, captured, refunded, created=JAN_1):
    amounts = {"amount": amount, "amount_captured": captured, "amount_refunded": refunded}
    return stripe(name, customer, created, captured=captured > 0, status="succeeded", **amounts)


def square(name, customer, **more):
    return {"id": name, "customer_id": customer, "created_at": "2025-01-01T10:00:00Z", **more}


def usd(cents):
    return {"amount": cents, "currency": "USD"}


EXPORTS = {
    "Shopify's export": (
        "Name,Email,Financial Status,Total,Refunded Amount,Created at,Lineitem quantity,Lineitem price\n"
        "#1,a@x.example,partially_refunded,30.00,5.00,2025-01-01 10:00:00 -0500,1,10.00\n"
        "#1,a@x.example,,,,2025-01-01 10:00:00 -0500,2,10.00\n"
        "#2,b@x.example,voided,9.00,0.00,2025-01-02 10:00:00 -0500,1,9.00\n",
        {"a@x.example": 25},
    ),
    "Shopify's REST API": (
        {
            "orders": [
                shopify(1, 11, "30.00", ("refund", "success", "4.00"), ("refund", "success", "1.50")),
                shopify(2, 12, "20.00", ("refund", "failure", "20.00")),
                shopify(3, 12, "7.00", financial_status="voided"),
            ]
        },
        {"11": 24.5, "12": 20},
    ),
    "Shopify's GraphQL API": (
        {"data": {"orders": {"nodes": [graphql(1, "a", "30.0", "4.5"), graphql(2, "b", "9.0", "0.0", test=True)]}}},
        {"a": 25.5},
    ),
    "WooCommerce's export": (
        "order_id,order_date,status,order_total,shipping_total,order_currency,customer_id,billing_email\n"
        "1,2025-01-01 10:00:00,completed,30,5,USD,7,a@x.example\n"
        "2,2025-01-02 10:00:00,processing,12,0,USD,0,b@x.example\n"
        "3,2025-01-03 10:00:00,failed,9,0,USD,7,a@x.example\n",
        {"7": 30, "b@x.example": 12},
    ),
    "WooCommerce's API": (
        [
            woocommerce(1, 7, "30.00", "completed", "-4.00", "-1.50"),
            woocommerce(2, 8, "12.00", "processing"),
            woocommerce(3, 8, "9.00", "cancelled"),
        ],
        {"7": 24.5, "8": 12},
    ),
    "WooCommerce's table wc_orders": (
        "id,status,currency,type,total_amount,customer_id,billing_email,date_created_gmt,parent_order_id\n"
        "1,wc-completed,USD,shop_order,30.00000000,7,a@x.example,2025-01-01 10:00:00,0\n"
        "2,wc-completed,USD,shop_order_refund,-4.00000000,,,2025-01-05 10:00:00,1\n"
        "3,wc-active,USD,shop_subscription,9.00000000,7,a@x.example,2025-01-06 10:00:00,1\n",
        {"7": 26},
    ),
    "WooCommerce's table wc_order_stats": (
        "order_id,parent_id,date_created,num_items_sold,total_sales,net_total,status,customer_id\n"
        "1,0,2025-01-01 10:00:00,2,30,25,wc-completed,7\n2,1,2025-01-05 10:00:00,0,-4,-4,wc-completed,7\n"
        "3,0,2025-01-06 10:00:00,1,9,9,wc-failed,8\n",
        {"7": 26},
    ),
    "Stripe's dashboard": (
        "id,Created date (UTC),Amount,Amount Refunded,Currency,Captured,Status,Customer ID\n"
        "ch_1,2025-01-01 10:00:00,30.00,4.00,usd,true,Paid,cus_a\n"
        "ch_2,2025-01-02 10:00:00,9.00,0.00,usd,false,Uncaptured,cus_b\n",
        {"cus_a": 26},
    ),
    "Stripe's charges": (
        {
            "has_more": False,
            "data": [
                charge("ch_1", "a", 3000, 3000, 400),
                # Captured in part, as the older API and the newer write it.
                charge("ch_2", "b", 5000, 2000, 3000),
                charge("ch_3", "c", 5000, 2000, 500, MAY_1),
                charge("ch_4", "d", 900, 0, 0),
            ],
        },
        {"cus_a": 26, "cus_b": 20, "cus_c": 15},
    ),
    "Stripe's payment intents": (
        [
            stripe("pi_1", "a", amount=5000, amount_received=3000, status="succeeded"),
            stripe("pi_2", "b", amount=900, amount_received=0, status="requires_payment_method"),
        ],
        {"cus_a": 30},
    ),
    "Stripe's invoices": (
        [
            stripe("in_1", "a", amount_due=3000, amount_paid=3000, post_payment_credit_notes_amount=400, status="paid"),
            stripe("in_2", "b", amount_due=900, amount_paid=0, post_payment_credit_notes_amount=0, status="open"),
        ],
        {"cus_a": 26},
    ),
    "Stripe's checkout sessions": (
        [
            stripe("cs_1", "a", amount_total=3000, payment_status="paid", status="complete", mode="payment"),
            stripe("cs_2", "b", amount_total=900, payment_status="unpaid", status="expired", mode="payment"),
        ],
        {"cus_a": 30},
    ),
    "Square's transactions": (
        "Date,Time,Gross Sales,Net Sales,Total Collected,Transaction ID,Event Type,Customer ID\n"
        "2025-01-01,10:00:00,$28.00,$28.00,$30.00,t1,Payment,a\n2025-01-04,10:00:00,-$4.00,-$4.00,-$4.00,t2,Refund,a\n",
        {"a": 26},
    ),
    "Square's items": (
        "Date,Item,Qty,Gross Sales,Net Sales,Transaction ID,Event Type,Customer ID\n"
        "2025-01-01,Mug,2,$20.00,$18.00,t1,Payment,a\n2025-01-01,Bowl,1,$20.00,$18.00,t1,Payment,a\n",
        {"a": 36},
    ),
    "Square's orders": (
        {
            "orders": [
                square("o1", "a", state="COMPLETED", net_amounts={"total_money": usd(3000)}),
                square(
                    "o2",
                    None,
                    state="COMPLETED",
                    net_amounts={"total_money": usd(-400)},
                    returns=[{"source_order_id": "o1"}],
                ),
                square("o3", "b", state="DRAFT", net_amounts={"total_money": usd(900)}),
            ]
        },
        {"a": 26},
    ),
    "Square's payments": (
        {
            "payments": [
                square("p1", "a", status="COMPLETED", total_money=usd(3000), refunded_money=usd(400)),
                square("p2", "b", status="APPROVED", total_money=usd(900)),
            ]
        },
        {"a": 26},
    ),
    "PayPal's activity download": (
        "Date,Name,Type,Status,Currency,Gross,From Email Address,To Email Address,Transaction ID,Reference Txn ID\n"
        "01/21/2025,Ann,Website Payment,Completed,USD,30.00,a@x.example,shop@x.example,T1,\n"
        "01/22/2025,Ann,Payment Refund,Completed,USD,-4.00,shop@x.example,a@x.example,T2,T1\n"
        "01/23/2025,Boxes,Website Payment,Completed,USD,-9.00,shop@x.example,box@x.example,T3,\n"
        "01/24/2025,,General Withdrawal,Completed,USD,-17.00,shop@x.example,,T4,\n",
        {"a@x.example": 26},
    ),
    "PayPal's activity download in German": (
        "Datum;Typ;Status;Währung;Brutto;Absender E-Mail-Adresse;Empfänger E-Mail-Adresse;Transaktionscode\n"
        "21.01.2025;Website-Zahlung;Abgeschlossen;EUR;30,00;a@x.example;shop@x.example;T1\n"
        "22.01.2025;Rückzahlung;Abgeschlossen;EUR;-4,00;shop@x.example;a@x.example;T2\n"
        "23.01.2025;Allgemeine Abbuchung;Abgeschlossen;EUR;-17,00;shop@x.example;;T3\n",
        {"a@x.example": 26},
    ),
    "Etsy's orders": (
        "Sale Date,Order ID,Buyer User ID,Order Value,Order Total,Adjusted Order Total\n"
        "01/21/25,1,ann,25.00,30.00,26.00\n01/22/25,2,bob,10.00,12.00,0.00\n",
        {"ann": 26, "bob": 12},
    ),
    "Etsy's order items": (
        "Sale Date,Buyer,Quantity,Price,Item Total,Listing ID,Order ID\n"
        "01/21/25,Ann (ann),2,5.00,10.00,71,1\n01/21/25,Ann (ann),1,10.00,10.00,72,1\n",
        {"Ann (ann)": 20},
    ),
    "Etsy's payments": (
        "Payment ID,Buyer Username,Order ID,Gross Amount,Fees,Net Amount,Refund Amount,Order Date\n"
        "5,ann,1,30.00,1.15,28.85,4.00,01/21/2025\n",
        {"ann": 26},
    ),
    "Amazon's order reports": (
        "amazon-order-id\tpurchase-date\tbuyer-email\torder-status\tquantity\titem-price\titem-promotion-discount\n"
        "111-1\t2025-01-01T10:00:00+00:00\ta@x.example\tShipped\t3\t30.00\t4.00\n"
        "111-2\t2025-01-02T10:00:00+00:00\tb@x.example\tCancelled\t1\t9.00\t\n",
        {"a@x.example": 26},
    ),
    "Zoho's invoices": (
        "Invoice Date,Invoice Number,Invoice Status,Customer Name,Item Total,SubTotal,Total\n"
        "2025-01-01,I1,Closed,Ann,10,25,30\n2025-01-01,I1,Closed,Ann,15,25,30\n2025-01-02,I2,Draft,Bob,9,9,9\n",
        {"Ann": 30},
    ),
    "Xero's invoices": (
        "ContactName,InvoiceNumber,InvoiceDate,DueDate,Total,InvoiceAmountDue,LineAmount,Type,Sent,Status\n"
        "Ann,I1,21/01/2025,21/02/2025,30,30,10,Sales invoice,Sent,Awaiting Payment\n"
        "Ann,I1,21/01/2025,21/02/2025,30,30,15,Sales invoice,Sent,Awaiting Payment\n"
        "Ann,C1,23/01/2025,,-4,0,-4,Sales credit note,Unsent,Paid\n"
        "Bob,I2,24/01/2025,24/02/2025,9,9,9,Sales invoice,Unsent,Voided\n",
        {"Ann": 26},
    ),
    "QuickBooks' report": (
        "Date,Transaction Type,Num,Name,Memo/Description,Amount\n"
        "01/21/2025,Invoice,1,Ann,,30.00\n01/22/2025,Payment,,Ann,,30.00\n01/23/2025,Credit Memo,2,Ann,,-4.00\n"
        "01/24/2025,Estimate,3,Bob,,90.00\n01/25/2025,Sales Receipt,4,Bob,,12.00\n",
        {"Ann": 26, "Bob": 12},
    ),
    "Tally's day book": (
        "Date,Particulars,Vch Type,Vch No.,Debit Amount,Credit Amount\n"
        "21-Jan-2025,Ann,Sales,1,30.00,\n22-Jan-2025,Ann,Receipt,1,,30.00\n23-Jan-2025,Ann,Credit Note,1,,4.00\n",
        {"Ann": 26},
    ),
    "Tally's register": (
        "Date,Particulars,Vch Type,Vch No.,Debit,Credit\n"
        "21-Jan-2025,Ann,Sales,1,30.00,\n22-Jan-2025,Cash,Sales,2,9.00,\n",
        {"Ann": 30},
    ),
}
CREDIT_NOTES = "Credit Note Date,Credit Note Number,Credit Note Status,Customer Name,Total\n2025-01-09,C1,Open,Ann,4\n"


def read_all(folder, *contents):
    paths = [folder / f"{n}.{'csv' if isinstance(each, str) else 'json'}" for n, each in enumerate(contents)]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return read_orders(paths, InputOptions(), folder / "scratch")


def money(log):
    return log.frame().groupby("customer_id", observed=True)["amount"].sum().to_dict()


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_is_recognised_and_gives_what_each_customer_paid(tmp_path, name):
    content, expected = EXPORTS[name]
    log = read_all(tmp_path, content)
    assert name in " ".join(log.understood)
    assert money(log) == pytest.approx(expected)
    assert not log.cautions


def test_zohos_credit_notes_come_off_its_invoices(tmp_path):
    assert money(read_all(tmp_path, EXPORTS["Zoho's invoices"][0], CREDIT_NOTES)) == {"Ann": 26}


def test_a_refund_that_stripes_versions_would_read_differently_gets_a_warning(tmp_path):
    log = read_all(tmp_path, [charge("ch_1", "a", 5000, 4000, 1500, MAY_1)])
    assert money(log) == {"cus_a": 25}
    assert "captured in part" in " ".join(log.cautions)


def test_every_layout_has_a_sample_and_its_row_in_the_manual():
    assert {layout.name for layout in LAYOUTS} == {*EXPORTS, "Zoho's credit notes"}
    manual = (Path(__file__).parents[2] / "docs" / "layouts.md").read_text(encoding="utf-8")
    rows = set(re.findall(r"^\| (.+?) \| (yes|no) \|", manual, re.MULTILINE))
    assert rows == {(layout.name, "yes" if layout.checked else "no") for layout in LAYOUTS}
