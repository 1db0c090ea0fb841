"""Columns whose names are not among the usual ones: the parts of a name suggest a role, and the contents confirm it."""

import re
from functools import cache

from validation.reading.currencies import CODES
from validation.reading.database import Connection
from validation.reading.names import Words
from validation.reading.raw import RawTable, cell
from validation.reading.row_words import LINKING, OF_AN_ORDER

_CUSTOMER = Words(
    "customer, cust, client, cliente, clientes, buyer, purchaser, shopper, member, donor, payer, patient, "
    "guest, party, contact, user, kunde, kunden, käufer, acheteur, comprador*, consumidor, acquirente, klant, koper, "
    "kund, asiakas, asiakkaan, klient*, kupując*, nabywca, zákazník*, vevő*, ügyfél*, müşteri*, alıcı, клиент*, "
    "клієнт*, покупател*, покупець, πελάτ*, pelanggan, pembeli, khách hàng, ग्राहक, לקוח, عميل, زبون, ลูกค้า, 顧客, "
    "客户, 客戶, 会員, 会员, 會員, 买家, 買家, 用户, 購入者, 고객, 회원, 구매자"
)
_ID = Words(
    "id, no, *nr, num, number, code, cod, key, ref, reference, uuid, guid, *nummer, *numero, codigo, codice, kod, "
    "kodu, numer, numarası, číslo, szám*, номер, код, κωδικός, mã, kode, nomor, संख्या, מספר, رقم, معرف, รหัส, หมายเลข, "
    "เลขที่, 番号, コード, 编号, 編號, 号, 號, 번호, 코드"
)
_NAME = Words(
    "name, full name, nom, nombre, nome, naam, namn, navn, nimi, nazwa, adı, имя, nama, tên, اسم, ชื่อ, 名称, 名稱, "
    "姓名, 名, 명"
)
_ADDRESS = Words("email, e mail, mail, address, correo, courriel, почта, 邮箱, メール, 이메일")
_DATE = Words(
    "date, dt, day, time, timestamp, datetime, at, on, created, placed, *datum, *zeitpunkt, data, fecha, dia, dato, "
    "*päivä*, pvm, *dátum*, tarih*, дата, время, ημερομηνία, tanggal, tgl, waktu, ngày, thời gian, दिनांक, तारीख, "
    "תאריך, تاريخ, วันที่, 日時, 日付, 日期, 时间, 時間, 日, 일자, 일시, 날짜, 일"
)
_MONEY = Words(
    "amount, amt, total, totale, value, revenue, sum, paid, *betrag, *summe, *umsatz, *wert, montant, importe, "
    "monto, valor, vlr, vl, importo, *bedrag, totaal, *belopp, *beløb, *beløp, *summa, kwota, wartość, částka, "
    "*összeg*, valoare, suma, tutar*, toplam, сумма, сума, стоимость, итого, ποσό, σύνολο, jumlah, nilai, tổng, "
    "tiền, राशि, סכום, مبلغ, إجمالي, ยอด, จำนวนเงิน, 金額, 金额, 总额, 總額, 合計, 合计, 금액, 합계"
)
_FILLER = LINKING + Words(f"grand, final, gross, incl, ttc, utc, gmt, local, unique, 总, รวม, {', '.join(CODES)}")

# For each role, the lists that a name must draw on. Any other word rules the name out, so that a date of birth or a tax
# amount is not taken. An earlier form beats a later one.
_FORMS = {
    "customer": ([_CUSTOMER, _ID], [_CUSTOMER], [_CUSTOMER, _ADDRESS], [_CUSTOMER, _NAME]),
    "date": ([OF_AN_ORDER, _DATE], [_DATE]),
    "amount": ([OF_AN_ORDER, _MONEY], [_MONEY]),
    "order": ([OF_AN_ORDER, _ID],),
}
_CONTENTS = {
    "date": re.compile(
        r".*(\d{1,4}[-/.年년 ]+\w{1,9}[-/.月월, ]+\d{1,4}|\w{3,9}\.? \d\d?,? \d{4}).*|\d{8}|\d{5}(\.\d+)?|1\d{9,12}"
    ),
    "amount": re.compile(r"\D{0,6}\d[\d\s.,'’]*\D{0,6}"),
}
_SAMPLE = 500


def by_parts(db: Connection, table: RawTable, role: str, taken: set[int]) -> list[int]:
    """The columns that fit the role best."""
    for needed in _FORMS.get(role, ()):
        named = [i for i, header in enumerate(table.headers) if i not in taken and _is_made_of(header, needed)]
        if confirmed := [i for i in named if _holds(db, i, role)]:
            return confirmed
    return []


def _is_made_of(header: str, needed: list[Words]) -> bool:
    if not all(header in words for words in needed):
        return False
    return not _together(*needed).without(header)


@cache
def _together(*lists: Words) -> Words:
    return sum(lists, _FILLER)


def _holds(db: Connection, position: int, role: str) -> bool:
    column = f"tidy({cell(position)})"
    texts = [
        text for (text,) in db.execute(f"SELECT {column} FROM raw WHERE {column} NOTNULL LIMIT {_SAMPLE}").fetchall()
    ]
    form = _CONTENTS.get(role)
    fitting = [text for text in texts if form is None or form.fullmatch(text[:60])]
    return len(fitting) > 0.8 * len(texts)
