"""The words that say what a row is, and those that say what a column of such words is about.

No list is complete. What is in none of them is shown to the user, by `doubts.py`.
"""

from validation.reading.names import Words

SOLD = Words(
    "in process, paid, complete*, success*, succeeded, captured, settled, closed, approved, confirmed, accepted, "
    "authori*, deliver*, ship*, unshipped, dispatched, sent, fulfil*, unfulfilled, transit, picked up, collected, "
    "received, processing, processed, pending, on hold, hold, open, new, placed, created, ordered, invoiced, billed, "
    "overdue, due, awaiting, viewed, packed, ready, posted, cleared, done, finished, ok, active, valid, sold, "
    "scheduled, in progress, bezahlt, abgeschlossen, geliefert, zugestellt, versandt, versendet, offen, erledigt, "
    "bearbeitung, bestätigt, payé*, terminé*, livré*, expédié*, validé*, en cours, en attente, pagad*, pago, paga, "
    "complet*, entreg*, enviad*, aprobad*, aprovad*, pendiente, pendente, concluíd*, finalizad*, confirmad*, "
    "faturad*, facturad*, procesando, pagat*, consegnat*, spedit*, evas*, betaald, voltooid, afgerond, verzonden, "
    "geleverd, betal*, lever*, slutförd, maksettu, toimitettu, opłacon*, zapłacon*, zrealizowan*, dostarczon*, "
    "wysłan*, zakończon*, zaplacen*, vyřízen*, teljesítve, fizetve, livrat*, ödendi, tamamlandı, teslim edildi, "
    "kargo*, оплачен*, выполнен*, доставлен*, завершен*, отправлен*, виконан*, selesai, lunas, dikirim, berhasil, "
    "hoàn thành, đã giao, đã thanh toán, مكتمل, مدفوع, تم التوصيل, สำเร็จ, 完了, 発送済, 支払済, 入金済, 已完成, "
    "交易成功, 已付款, 已支付, 已发货, 已签收, 已出貨, 완료, 구매확정"
)
CANCELLED = Words(
    "cancel*, void, voided, failed, failure, declined, denied, rejected, expired, abandoned, draft, auto draft, "
    "deleted, removed, trash, fraud*, test, uncollectible, uncaptured, unsuccessful, storn*, abgebrochen, "
    "fehlgeschlagen, abgelehnt, entwurf, annul*, anulad*, anulat*, anulow*, échoué*, échec, refusé*, brouillon, "
    "fallid*, rechazad*, recusad*, borrador, rascunho, falhou, fallit*, rifiutat*, bozza, geannuleerd, mislukt, "
    "avbruten, makulerad, kansellert, peruttu, peruutettu, zrušen*, törölve, iptal*, отмен*, скасован*, ακυρ*, "
    "dibatalkan, batal, gagal, hủy, huỷ, रद्द, בוטל*, ملغ, إلغاء, ยกเลิก, キャンセル, 取消, 交易关闭, 已关闭, 失败, "
    "失敗, 作废, 취소, 실패"
)
REFUNDED = Words(
    "refund, refunds, refunded, return, returns, returned, chargeback, charged back, *erstatt*, retour*, "
    "zurückgesendet, rembours*, reembols*, devuelt*, devolu*, devolvid*, estorn*, rimbors*, reso, resi, restituit*, "
    "terugbeta*, geretourneerd, återbetal*, refunder*, returner*, hyvitetty, palautettu, zwrot*, zwrócon*, vrácen*, "
    "visszatérít*, rambursat*, iade*, возврат*, возвращ*, повернен*, επιστροφ*, dikembalikan, pengembalian, "
    "hoàn tiền, trả hàng, החזר, مسترد, مرتجع, استرداد, คืนเงิน, 返金, 返品, 退款, 退货, 退貨, 拒付, 환불, 반품"
)
# These may as well be said of an e-mail or an export.
WENT_WRONG = Words("failed, failure, rejected, expired, denied, removed, deleted, draft, test, unsuccessful")
IN_PART = Words("part, partial*, partly, teil*, partiel*, parcial*, parzial*, gedeeltelijk, частич*, 部分, 一部, 부분")
# Beside one of these, a word may not mean what it says.
UNSURE = Words(
    "not, no, non, none, never, un, unpaid, undeliver*, request*, eligible, attempt*, nicht, kein*, beantragt, "
    "angefordert, pas, demand*, sin, sem, não, solicit*, richiest*, niet, nie, ej, ikke, не, нет, без, tidak, belum, "
    "chưa, không, لم, غير, ไม่, 未, 不, 无, 申请, 申請, 待, 依頼, 미, 요청"
)
NOTHING = Words("not, no, none, nicht, kein*, non, aucun*, sin, sem, não, geen, нет, без, 无, 未, なし, 없음")

INVOICE = Words(
    "invoice, invoices, tax invoice, sales receipt, cash sale, accrec, rechnung, ausgangsrechnung, facture, factura, "
    "fatura, fattura, factuur, faktura, lasku, számla, nota fiscal, фактура, накладная, فاتورة, 請求書, 发票, "
    "세금계산서"
)
SALE = Words(
    "sale, sales, charge, debit, verkauf, vente, venta, venda, vendita, verkoop, försäljning, salg, sprzedaż, satış, "
    "продажа, penjualan, بيع, 売上, 販売, 销售, 판매"
)
# Where there are invoices, these rows repeat them. Where there are none, they are the purchases.
BESIDE_A_SALE = Words(
    "order, payment, receipt, purchase, auftrag, bestellung, *zahlung*, kauf, commande, paiement, règlement, achat, "
    "pedido, pago, cobro, recibo, compra, pagamento, recebimento, ordine, acquisto, bestelling, betaling, "
    "zamówienie, płatność, sipariş, ödeme, заказ, оплата, покупка, 注文, 入金, 購入, 订单, 付款, 收款, 주문, 결제"
)
NO_SALE = Words(
    "estimate, quote, quotation, proforma, pro forma, purchase order, purchase return, debit note, delivery note, "
    "bill, accpay, expense, journal, contra, payout, transfer, withdrawal, angebot, kostenvoranschlag, lieferschein, "
    "mahnung, devis, bon de livraison, presupuesto, cotización, albarán, orçamento, preventivo, offert*, oferta, "
    "teklif, 見積, 报价, 견적"
)
CREDIT_NOTE = REFUNDED + Words(
    "credit note, credit memo, accreccredit, gutschrift, stornorechnung, avoir, abono, nota de crédito, "
    "nota di credito, creditnota, kreditnota, kreditfaktura"
)

OF_AN_ORDER = Words(
    "order, ordered, sale, sales, purchase, purchased, invoice, transaction, txn, trans, receipt, bill, payment, "
    "booking, donation, bestell*, kauf*, verkauf*, auftrag*, rechnung*, commande, vente, achat, facture, pedido, "
    "venta, venda, compra, factura, fatura, ordine, vendita, acquisto, fattura, bestel*, factuur*, verkoop*, ordre*, "
    "köp*, tilau*, zamówieni*, sprzedaż*, zakup*, objednáv*, rendelés*, comand*, sipariş*, satış*, заказ*, "
    "замовлен*, покупк*, продаж*, παραγγελί*, pesanan, penjualan, transaksi, đơn hàng, đặt hàng, mua, ऑर्डर, הזמנה, "
    "طلب, فاتورة, คำสั่งซื้อ, สั่งซื้อ, ขาย, 注文, 購入, 受注, 売上, 订单, 訂單, 下单, 购买, 交易, 销售, 支付, 付款, 实付, "
    "주문, 구매, 결제, 판매"
)
LINKING = Words("of, the, de, del, da, do, di, della, du, la, le, d, l, van, des, der, ال, ה, の, 的, ที่")
STATUS = Words(
    "*status*, stat, outcome, result, statut, situação, situación, esito, durum*, статус*, состояние, stav, "
    "állapot*, stare, κατάσταση, trạng thái, tình trạng, स्थिति, סטטוס, حالة, สถานะ, ステータス, 状態, 状況, 状态, "
    "狀態, 상태"
)
# Each of these is also a word for a region.
STATE = Words("state, estado, état, stato, stan, tila")
ROW_TYPE = Words(
    "transaction type, txn type, trans type, document type, doc type, record type, entry type, row type, event type, "
    "voucher type, vch type, invoice type, post type, belegart, belegtyp, vorgangsart, buchungsart, "
    "type de document, type de pièce, tipo de documento, tipo documento, tipo de comprobante, tipo de movimiento, "
    "tipo de transacción, tipo de transação, тип документа, тип операции, 取引区分, 伝票区分, 交易类型, 单据类型, "
    "거래유형"
)
SETTLED = Words("paid, captured, success*, complete*, valid, bezahlt, payé*, pagad*, pago, pagat*, betaald, оплачен*")
# A name made only of these words is sure to be about how an order ended.
_OF_A_STATUS = Words(
    "current, item, line, charge, financial, fulfil*, deliver*, ship*, document, pago, pagamento, paiement, livraison"
)
_OF_A_FLAG = Words(
    "is, was, has, flag, fully, full, yn, y n, ind, indicator, ist, est, es, foi, czy, mi, 是否, 已, フラグ, 有無, "
    "済, 여부"
)
ORDER_STATUS = STATUS + OF_AN_ORDER + LINKING + _OF_A_STATUS
ORDER_FLAG = CANCELLED + REFUNDED + SETTLED + OF_AN_ORDER + LINKING + _OF_A_FLAG
# What a column is about if it describes the customer, or the shop's ways, and not how an order ended.
OF_OTHERS = Words(
    "customer*, client*, buyer, user, member*, account, contact, subscri*, loyal*, vip, marital, married, employ*, "
    "email, mail, sms, newsletter, marketing, consent, opt, review*, stock, inventory, tax*, vat, card, cvc, cvv, "
    "avs, risk, sync*, policy, window, refundable, returnable, cancellable, returning, repeat, first, fee, kunde*, "
    "klant*, клиент*, 顧客, 客户, 会員, 会员, 고객, 회원"
)
ORDINARY = OF_OTHERS + Words(
    "note, notes, comment*, remark*, tag, tags, churn*, fulfil*, b2b, class, country, countries, nation*, region*, "
    "province, county, city, town, district, area, zone, territory, market*, zip, post*, address, locale, language, "
    "lang, timezone, location, store*, shop*, branch, outlet, warehouse, site, product*, item*, sku, article, "
    "categor*, subcategory, department, dept, brand, vendor, supplier, model, variant, color, colour, size, flavor, "
    "flavour, style, material, plan, service, course, title, heading, description, name, line, unit, uom, channel, "
    "source, medium, campaign, referr*, utm, platform, device, browser, os, method, mode, gateway, provider, tender, "
    "payment, carrier, courier, ship*, delivery, priority, segment, tier, group, cohort, gender, sex, age, rep, "
    "salesperson, sales person, seller, agent, staff, cashier, manager, owner, register, till, terminal, coupon, "
    "promo*, discount*, voucher code, gift, currency, terms, frequency, interval, year, quarter, month, week*, day, "
    "season, holiday, hour, online, rating, quantity, qty, *land, stadt, ort, filiale, *produkt*, artikel*, "
    "*kategorie*, *gruppe, marke, farbe, größe, *kanal, zahlungsart, zahlart, versand*, geschlecht, verkäufer, pays, "
    "ville, magasin, produit*, catégorie, marque, couleur, taille, canal, paiement, livraison, sexe, vendeur, país, "
    "ciudad, cidade, uf, provincia, tienda, loja, sucursal, filial, producto*, produto*, artículo, marca, cor, "
    "talla, tamanho, método, forma, envío, género, sexo, vendedor*, paese, nazione, città, negozio, prodott*, "
    "articolo, canale, pagamento, plaats, winkel, kanaal, betaalmethode, butik, maa, tuote, kraj, miasto, sklep, "
    "kategori*, země, ország, termék, ülke, şehir, ürün*, mağaza, страна, город, регион, товар*, продукт*, "
    "категория, магазин, канал, способ, negara, kota, produk, quốc gia, sản phẩm, देश, उत्पाद, دولة, بلد, مدينة, منتج, "
    "ประเทศ, สินค้า, 国, 都道府県, 地域, 商品, 店舗, カテゴリ, 方法, 性別, 省, 城市, 地区, 产品, 產品, 类别, 品类, "
    "渠道, 门店, 方式, 性别, 국가, 지역, 상품, 제품, 카테고리, 매장, 채널, 수단, 성별"
)
ORDINARY_VALUES = Words(
    "california, texas, florida, new york, pennsylvania, illinois, ohio, georgia, michigan, new jersey, virginia, "
    "washington, ontario, victoria, queensland, maharashtra, karnataka, são paulo, rio de janeiro, minas gerais, "
    "jalisco, united states, usa, us, united kingdom, uk, gb, canada, ca, australia, au, germany, deutschland, de, "
    "france, fr, spain, españa, es, italy, italia, it, netherlands, nederland, nl, belgium, be, austria, österreich, "
    "at, switzerland, schweiz, ch, portugal, pt, brazil, brasil, br, mexico, mx, poland, polska, pl, sweden, "
    "sverige, se, ireland, ie, india, china, cn, japan, jp, 中国, 日本, north, south, east, west, central, card, "
    "cash, paypal, visa, mastercard, amex, klarna, pix, boleto, ideal, upi, cod, wallet, bank, cheque, online, web*, "
    "app, mobile, desktop, tablet, store, pos, phone, email, retail, wholesale, b2b, b2c, consumer, business, "
    "corporate, dine in, takeaway, takeout, pickup, standard, express, regular, premium, basic, male, female, small, "
    "medium, large, low, high, monthly, annual, yearly, one time, recurring"
)
