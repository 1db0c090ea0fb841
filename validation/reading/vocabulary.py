"""The words that exports use for columns, statuses, guests and totals."""

from validation.reading.names import plain


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split(", "))


def _ranks(*groups: str) -> tuple[frozenset[str], ...]:
    return tuple(frozenset(map(plain, _words(group))) for group in groups)


_ORDER_TOTALS = (
    "order total, order amount, order value, order total amount, total order value, grand total, invoice total, "
    "invoice amount, total collected, bestellwert, bestellsumme, rechnungsbetrag"
)
_LINE_TOTALS = "line total, line amount, line value, item total, row total, extended price, positionsbetrag"
_ADDRESSES = (
    "customer email, customer email address, email, email address, buyer email, contact email, client email, "
    "e-mail-adresse, courriel, adresse e-mail, correo, correo electrónico"
)
_BILLING_ADDRESSES = "billing email, email billing, billing email address"
(ORDER_TOTALS, LINE_TOTALS) = _ranks(_ORDER_TOTALS, _LINE_TOTALS)

# Keyed by the setting that overrides the guess. A name of an earlier rank beats one of a later rank, and two columns
# of one rank are ambiguous.
USUAL_NAMES = {
    "customer": _ranks(
        "customer id, id customer",
        "customer number, customer no, customer nr, customer num, customer code, customer key, customer ref, "
        "customer unique id, customer user, cust id, cust no, client id, client number, client no, client code, "
        "kundennummer, kunden nr, kunden id, kd nr, id client, numéro client, numéro de client, n° client, no client, "
        "code client, id cliente, cliente id, id de cliente, id del cliente, id do cliente, código cliente, "
        "código de cliente, número de cliente, codice cliente, klantnummer, klant id, kundnummer, kundenummer, "
        "id klienta, 顧客id, 顧客番号, 客户id, 客户编号",
        "user id, buyer id, member id, shopper id, donor id, subscriber id, contact id, account id, account number",
        "customer, cust, client, buyer, kunde, cliente, klant, kund, klient, клиент, 顧客, 客户",
        _ADDRESSES,
        _BILLING_ADDRESSES,
        "user, member, donor",
        "customer name, client name, kundenname",
    ),
    "date": _ranks(
        "date, order date, purchase date, transaction date, invoice date, sale date, sales date, date of purchase, "
        "date of sale, date ordered, order datetime, order timestamp, order purchase timestamp, trans date, txn date, "
        "datum, bestelldatum, kaufdatum, auftragsdatum, rechnungsdatum, belegdatum, date de commande, date commande, "
        "date d'achat, date de facture, fecha, fecha de pedido, fecha del pedido, fecha pedido, fecha de compra, "
        "data, data ordine, data do pedido, data da compra, besteldatum, orderdatum, dato, ordredato, "
        "data zamówienia, дата, 日付, 注文日, 購入日, 日期, 订单日期",
        "ordered at, purchased at, placed at, created at, created, created date, date created, created on, "
        "creation date, order created at, timestamp, datetime, order time, transaction time",
        "paid at, paid date, date paid, payment date, processed at, donation date, gift date",
        "day",
    ),
    "amount": _ranks(
        f"amount, total amount, total, total price, total value, total sales, revenue, sales, spend, sales amount, "
        f"sale amount, purchase amount, transaction amount, dollar value, total money amount, {_ORDER_TOTALS}, "
        "betrag, gesamtbetrag, umsatz, summe, gesamt, gesamtpreis, montant, montant total, montant ttc, total ttc, "
        "importe, importe total, monto, importo, totale, valor, valor total, bedrag, totaal, totaalbedrag, belopp, "
        "beløb, beløp, kwota, сумма, 金額, 合計, 金额",
        f"{_LINE_TOTALS}, amount paid, paid amount, total paid, payment amount, payment value, amount money amount",
        "net sales, net amount, net revenue, net total, nettobetrag, netto, montant ht",
        "gross sales, gross amount, gross revenue, gross, bruttobetrag, brutto",
        "value, sum, wert",
    ),
    "quantity": _ranks(
        "quantity, qty, units, order quantity, quantity ordered, item quantity, lineitem quantity, menge, anzahl, "
        "quantité, qté, cantidad, quantità, quantidade, aantal, antal, ilość, количество, 数量"
    ),
    "price": _ranks(
        "unit price, price per unit, price each, item price, lineitem price, einzelpreis, stückpreis, prix unitaire, "
        "precio unitario, prezzo unitario, preço unitário, stukprijs, 単価, 单价",
        "price, preis, prix, precio, prezzo, preço, prijs, pris, cena, цена",
    ),
    "order": _ranks(
        "order id, bestell id, id commande, id pedido",
        "order number, order no, order nr, bestellnummer, bestell nr, auftragsnummer, numéro de commande, "
        "n° commande, número de pedido, numero ordine, bestelnummer, ordernummer, 注文番号, 订单号",
        "order, order name, order ref, order reference, bestellung, commande, pedido, ordine",
        "invoice id, invoice number, invoice no, invoice, rechnungsnummer, belegnummer, numéro de facture, factura",
        "transaction id, receipt id, receipt number, receipt no",
        "payment id, charge id",
        "id",
    ),
    "status": _ranks(
        "status, order status, payment status, financial status, transaction status, post status, bestellstatus, "
        "zahlungsstatus, statut, stato, статус"
    ),
    "cancelled_at": _ranks("cancelled at, canceled at, cancelled date, canceled date, cancellation date, stornodatum"),
    "type": _ranks("transaction type, event type, document type, belegart", "type, typ, tipo"),
    "refund": _ranks(
        "refunded amount, amount refunded, refund amount, refunded total, refund total, total refunded, total refund, "
        "total refunds, order refund amount, refunded money amount, erstattungsbetrag, montant remboursé",
        "refund, refunds, refunded, is refunded, erstattung, erstattet, remboursement, reembolso, rimborso",
    ),
    "refunded_at": _ranks("refunded at, refunded date, refund date, date refunded"),
    "currency": _ranks(
        "currency, currency code, order currency, ccy, total money currency, währung, waehrung, devise, moneda, "
        "divisa, valuta, moeda, waluta, валюта, 通貨",
        "amount money currency",
    ),
    "email": _ranks(_ADDRESSES, _BILLING_ADDRESSES),
    "parent": _ranks("parent order id, parent id, parent order, original order id, original transaction id"),
    # It changes what value means, so it is used only when it is named.
    "cost": (),
}

CANCELLED_STATUSES = _words(
    "cancelled, canceled, failed, void, voided, declined, denied, rejected, expired, abandoned, blocked, draft, "
    "checkout-draft, trash, incomplete, requires_payment_method, storniert, abgebrochen, fehlgeschlagen, annulé, "
    "annulée, échoué, échouée, cancelado, cancelada, fallido, annullato, fallito, geannuleerd, mislukt"
)
REFUNDED_STATUSES = _words(
    "refunded, fully refunded, returned, erstattet, rückerstattet, remboursé, remboursée, reembolsado, rimborsato, "
    "terugbetaald"
)
REFUND_TYPES = _words(
    "refund, return, credit note, credit memo, chargeback, gutschrift, erstattung, retoure, avoir, remboursement, "
    "reembolso, devolución, rimborso"
)
GUEST_IDS = _words("guest, anonymous, walk-in, gast, invité, invitado, ospite, (blank), #n/a, \\n")
# These are how programs write a missing value, but also possible names.
MISSING_MARKS = ("NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "None", "<NA>", "-", "unknown", "Unknown")
YES = _words(
    "true, t, yes, y, x, ja, j, oui, wahr, vrai, sí, si, sì, sim, verdadero, verdadeiro, vero, waar, kyllä, tak, ano, "
    "igen, da, evet, да, так, ναι, ya, có, हाँ, כן, نعم, ใช่, はい, あり, 有, 是, 예"
)
NO = _words(
    "false, f, no, n, nein, non, falsch, faux, não, nao, falso, nee, onwaar, nej, nei, ei, nie, ne, nem, nu, hayır, "
    "нет, ні, όχι, tidak, không, नहीं, לא, لا, ไม่, いいえ, なし, 無, 无, 否, 아니오, 아니요"
)

TOTALS_LABEL = (
    r"(?:(?:grand|sub|overall)[ -]?)?(?:totals?|sum|summe|gesamt(?:summe|betrag|ergebnis)?|zwischensumme|insgesamt"
    r"|total général|total general|totale|totaal|totalt|summa|suma|razem|итого|合計|合计|总计)"
)
