"""An API's pages are read as their rows, and only if none is missing."""

import json
import pickle
import zipfile

import pytest

from validation.errors import BadData
from validation.reading.database import connect
from validation.reading.loading import load_all
from validation.reading.pages import EmptyPage, empty_page
from validation.reading.source_options import SourceOptions

ROWS = [{"id": f"o{n}", "customer": "ab"[n % 2], "date": f"2025-01-0{n + 1}"} for n in range(6)]
IDS = [row["id"] for row in ROWS]


def stripe(rows, more, url="/v1/charges"):
    return {"object": "list", "url": url, "has_more": more, "data": rows}


def shopify(rows, more):
    about = {"hasNextPage": more, "endCursor": "x"}
    return {"data": {"orders": {"nodes": rows, "pageInfo": about}}, "extensions": {"cost": {"actualQueryCost": 9}}}


def zoho(rows, more):
    return {"code": 0, "message": "success", "invoices": rows, "page_context": {"has_more_page": more}}


def square(rows, more):
    return {"payments": rows} | ({"cursor": "abc"} if more else {})


def paypal(rows, more):
    links = [{"rel": rel, "href": "x"} for rel in ["self", "next"][: 1 + more]]
    return {"transaction_details": rows, "account_number": "X", "total_pages": 1, "links": links}


MAKERS = {
    "has_more": stripe,
    "pageInfo.hasNextPage": shopify,
    "page_context.has_more_page": zoho,
    "cursor": square,
    "links": paypal,
    "next": lambda rows, more: {"next": "/2" if more else None, "results": rows},
    "next_page": lambda rows, more: {"next_page": 2 if more else None, "orders": rows},
    "nextPageToken": lambda rows, more: {"kind": "list", "nextPageToken": "t" * more, "resources": rows},
    "payload.NextToken": lambda rows, more: {"payload": {"Orders": rows} | ({"NextToken": "t"} if more else {})},
    "@odata.nextLink": lambda rows, more: {"value": rows} | ({"@odata.nextLink": "/2"} if more else {}),
    "done": lambda rows, more: {"done": not more, "records": rows},
    "_links.next": lambda rows, more: {
        "_embedded": {"payments": rows},
        "_links": {"next": {"href": "/2"} if more else None},
    },
    "meta.has_more": lambda rows, more: {"orders": rows, "meta": {"has_more": more}, "links": {"next": "/2"}},
}
JOINS = {
    "files": lambda pages: [json.dumps(page) for page in pages],
    "lines": lambda pages: ["\n".join(map(json.dumps, pages))],
    "end to end": lambda pages: ["".join(map(json.dumps, pages))],
    "indented": lambda pages: ["\n".join(json.dumps(page, indent=2) for page in pages)],
    "array": lambda pages: [json.dumps(pages)],
}


@pytest.fixture
def ids_of(tmp_path):
    """The first cell of each row of these files. Each is text, or what to write as JSON."""

    def ids_of(*contents, zipped=False):
        paths = [tmp_path / f"{number}.json" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_text(content if isinstance(content, str) else json.dumps(content))
        if zipped:
            with zipfile.ZipFile(tmp_path / "pages.zip", "w") as archive:
                for path in paths:
                    archive.write(path, path.name)
        ids = []
        with connect(tmp_path / "spill") as db:
            for loaded in load_all(db, [tmp_path / "pages.zip"] if zipped else paths, SourceOptions(), tmp_path):
                if isinstance(loaded, BadData):
                    raise loaded
                lines, cells = zip(*db.execute("SELECT line, c0 FROM raw").fetchall(), strict=True)
                assert lines == tuple(range(1, len(lines) + 1))
                ids += cells
        return ids

    return ids_of


@pytest.mark.parametrize("mark", MAKERS)
def test_one_page_is_refused_by_its_mark_and_a_whole_list_is_read(ids_of, mark):
    page = MAKERS[mark]
    with pytest.raises(BadData, match=rf'holds only 1 page of a longer list: ".*{mark}".*Fetch every page'):
        ids_of(page(ROWS, True))
    assert ids_of(page(ROWS, False)) == IDS
    assert ids_of(*JOINS["lines"]([page(ROWS[:4], True), page(ROWS[4:], False)])) == IDS


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize("page", [stripe, shopify, square])
def test_pages_given_together_need_a_last_one(ids_of, page, join):
    pages = [page(ROWS[:2], True), page(ROWS[2:5], True), page(ROWS[5:], False)]
    assert ids_of(*JOINS[join](pages)) == IDS
    with pytest.raises(BadData, match="only 2 pages of a longer list"):
        ids_of(*JOINS[join](pages[:2]))


@pytest.mark.parametrize("join", ["files", "lines"])
@pytest.mark.parametrize(("page", "last"), [(stripe, stripe([], False)), (shopify, shopify([], False)), (square, {})])
def test_the_last_page_may_be_empty(ids_of, page, last, join):
    assert ids_of(*JOINS[join]([page(ROWS, True), last])) == IDS
    assert ids_of(last, page(ROWS, True), zipped=True) == IDS
    with pytest.raises(BadData, match="no rows"):
        ids_of(last)


def test_the_end_of_another_list_does_not_end_this_one(ids_of):
    with pytest.raises(BadData, match=r"0\.json holds only 1 page"):
        ids_of(stripe(ROWS[:3], True), stripe(ROWS[3:], False, "/v1/invoices"))


def test_a_count_shows_a_missing_page(ids_of):
    pages = [{"count": 6, "results": ROWS[start : start + 2]} for start in (0, 2, 4)]
    assert ids_of(*pages) == IDS
    with pytest.raises(BadData, match='"count" is 6, and only 4 rows came'):
        ids_of(pages[0], pages[2])
    with pytest.raises(BadData, match=r'"pagination\.pageCount" is 3'):
        ids_of({"Id": "x", "pagination": {"page": 1, "pageCount": 3}, "Invoices": ROWS})
    with pytest.raises(BadData, match='"total" is 250'):
        ids_of({"total": 250, "limit": 6, "orders": ROWS})


def test_a_last_page_alone_is_refused_if_it_says_so(ids_of):
    with pytest.raises(BadData, match=r'the first is missing, as "page_context\.page" is 3'):
        ids_of({"invoices": ROWS, "page_context": {"page": 3, "has_more_page": False}})


@pytest.mark.parametrize("beside", [{"total": 1250}, {"count": 6}, {"shop": {"count": 90, "next": "Monday"}}])
def test_other_figures_beside_the_rows_are_no_marks(ids_of, beside):
    assert ids_of(beside | {"orders": ROWS}) == IDS


@pytest.mark.parametrize("join", ["lines", "indented", "array"])
def test_orders_that_hold_lists_are_not_pages(ids_of, join):
    invoices = [row | {"lines": stripe([{"sku": "x"}], True, "/v1/lines")} for row in ROWS]
    assert ids_of(*JOINS[join](invoices)) == IDS
    assert ids_of(*JOINS[join]([{"id": row["id"], "meta": row, "items": [{"sku": "x"}]} for row in ROWS])) == IDS
    assert ids_of(stripe(invoices, False)) == IDS


@pytest.mark.parametrize("broken", ['{"object": "list", "da', '{"error": {"type": "rate_limit"}}'])
def test_a_broken_page_does_not_pass_for_the_last(ids_of, broken):
    with pytest.raises(BadData, match="page 2 is cut short, or is an error"):
        ids_of(json.dumps(stripe(ROWS, True)) + "\n" + broken)


def test_an_empty_page_s_fault_can_cross_processes():
    fault = EmptyPage(empty_page("last.json", {}))
    assert pickle.loads(pickle.dumps(fault)).problems == fault.problems
