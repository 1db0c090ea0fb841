"""Accounting programs: Zoho, Xero, QuickBooks and Tally."""

from dataclasses import replace

from validation.reading.layouts.declaration import CANCELLED, NO_SALE, REFUND, SALE, Computed, Layout, with_any

_ZOHO = Layout(
    name="Zoho's invoices",
    documentation="https://www.zoho.com/us/books/kb/invoices/quotes-invoices-status.md",
    checked=False,
    signatures=("invoicedate invoicenumber customername itemtotal total",),
    columns={"amount": "total", "date": "invoicedate", "status": "invoicestatus"},
    values={"invoicestatus": {SALE: "unpaid, partiallypaid", CANCELLED: "pending approval"}},
    amount_per="order",
)
_ZOHO_CREDITS = replace(
    _ZOHO,
    name="Zoho's credit notes",
    documentation="Zoho Books Help, on exporting credit notes",
    checked=False,
    signatures=("creditnotedate creditnotenumber customername total",),
    columns={"amount": "total", "date": "creditnotedate", "order": "creditnotenumber", "status": "creditnotestatus"},
    computed={"document type": Computed("if({creditnotenumber} NOTNULL, 'Credit note', NULL)", like="customername")},
    values={"creditnotestatus": {CANCELLED: "pending approval"}},
)
_XERO = Layout(
    name="Xero's invoices",
    documentation="Xero Central, on exporting invoices and bills",
    checked=False,
    signatures=with_any("contactname invoicenumber invoicedate total", "=ContactName =*ContactName invoiceamountdue"),
    columns={"customer": "customerid contactname", "amount": "total", "date": "invoicedate", "order": "invoicenumber"},
    values={
        "status": {SALE: "awaiting payment", CANCELLED: "awaiting approval, submitted"},
        "type": {NO_SALE: "sales overpayment, sales prepayment"},
    },
    ignored="sent",
    amount_per="order",
)

_QUICKBOOKS_TYPES = {
    REFUND: "refund receipt",
    NO_SALE: "payment, deposit, check, cheque, sales order, delayed charge, delayed credit, time charge, statement, "
    "vendor credit, supplier credit, credit card charge, credit card credit, credit card payment, cash purchase, "
    "inventory qty adjust, inventory starting value, sales tax payment, sales tax adjustment, paycheck",
}
_QUICKBOOKS = Layout(
    name="QuickBooks' report",
    documentation="Intuit Developer, on the report TransactionList",
    checked=False,
    signatures=(
        *with_any("transactiontype amount", "=Num memodescription"),
        *with_any("=Type =Date =Num =Amount", "=Name =Memo =Split =Account =Balance openbalance"),
    ),
    columns={"customer": "customerid customer customerfullname name", "order": "num no", "amount": "amount"},
    values={"transactiontype": _QUICKBOOKS_TYPES, "type": _QUICKBOOKS_TYPES},
    amount_per="line",
)

_TALLY = Layout(
    name="Tally's day book",
    documentation="TallyHelp, on the Day Book",
    checked=False,
    signatures=("particulars vchtype debitamount creditamount",),
    columns={"customer": "particulars", "amount": "voucheramount", "order": "vchno", "type": "vchtype"},
    computed={"voucher amount": Computed("coalesce({debitamount}, {creditamount})", like="debitamount")},
    values={
        "vchtype": {
            NO_SALE: "sales order, receipt, payment, purchase, receipt note, memorandum, stock journal, "
            "physical stock, rejections in, rejections out, material in, material out, job work in order, "
            "job work out order, payroll"
        }
    },
    amount_per="line",
    # Sales over the counter are booked to the ledger Cash.
    guests=("cash",),
)
_TALLY_REGISTER = replace(
    _TALLY,
    name="Tally's register",
    checked=False,
    signatures=("particulars vchtype debit credit",),
    computed={"voucher amount": Computed("coalesce({debit}, {credit})", like="debit")},
)

LAYOUTS = (_ZOHO_CREDITS, _ZOHO, _XERO, _QUICKBOOKS, _TALLY, _TALLY_REGISTER)
