"""What an API's reply says of its place in a longer list, and whether the replies given make up that list."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from validation.errors import BadData
from validation.wording import counted, quoted

Path = tuple[str, ...]


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# Names are compared in lower case, without punctuation.
_MORE = _words("hasmore hasmorepage hasmorepages hasmoreresults hasnext hasnextpage morerecords moreresults")
_NO_MORE = _words("done islast islastpage last lastpage")
_NEXT = _words(
    "nextpage nextpagetoken nextpageurl nextpageuri nextcursor nexttoken nexturl nextlink odatanextlink nextrecordsurl "
    "nextoffset continuationtoken"
)
# A row may have these too.
_MAYBE_NEXT = _words("next cursor")
_EARLIER = _words("previous prev previouspage prevpage prevpageurl")
_ROW_COUNT = _words(
    "count totalcount totalitems totalitemcount totalresults totalrecords totalentries totalelements totalsize "
    "itemcount odatacount"
)
_PAGE_COUNT = _words("totalpages pagecount lastpage numpages pages")
_PAGE_NUMBER = _words("page currentpage pagenumber currentpagenumber")
_PAGE_SIZE = _words("perpage pagesize itemsperpage limit offset skip startposition maxresults")
_PAGING = _words("pagination paging pageinfo pagecontext resultinfo")
_BESIDE_ROWS = _PAGING | _words("meta metadata info links extensions errors warnings included searchcriteria")
_OF_PAGES_ONLY = _MORE | _NEXT | _PAGING | _words("totalpages perpage")
_OF_REPLIES = (
    (_OF_PAGES_ONLY | _NO_MORE | _MAYBE_NEXT | _EARLIER | _ROW_COUNT | _PAGE_COUNT | _PAGE_NUMBER | _PAGE_SIZE)
    | _BESIDE_ROWS
    | _words("object url href kind total code message status success ok time requestid odatacontext")
    # Xero's.
    | _words("id providername datetimeutc")
)
_CURE = (
    "Fetch every page and give them all, as several files or one after another in one. If these rows are all that you "
    "want, save them as a plain JSON array."
)


@dataclass(frozen=True)
class Page:
    """`more` and `earlier` say which member shows that there are such pages. A count comes with its member's name."""

    source: str
    # What the pages of one list share: where the rows are, and Stripe's address of the list.
    kind: tuple[Path, str]
    rows: int
    more: str | None
    earlier: str | None
    row_count: tuple[int, str] | None
    page_count: tuple[int, str] | None


class EmptyPage(BadData):
    """A reply without rows, which is no fault if it ends a list whose other pages were given."""

    def __init__(self, page: Page) -> None:
        super().__init__(f"{page.source} is a reply with no rows. Export it again, or leave it out.")
        self.page = page

    def __reduce__(self) -> tuple[type["EmptyPage"], tuple[Page]]:
        return EmptyPage, (self.page,)


def is_beside_rows(path: Path) -> bool:
    """Whether a list of objects is a reply's links, errors or the like."""
    return any(_plain(key) in _BESIDE_ROWS for key in path)


def are_replies(members: Sequence[Path], rows: Path) -> bool:
    """Whether objects with these members are replies around the list `rows`, and not orders with their lines."""
    if any(_plain(path[0]) in _OF_PAGES_ONLY for path in members):
        return True
    if any(re.search("customer|buyer|client|email", _plain("".join(path))) for path in members if path != rows):
        return False
    beside = (
        next((key for key, own in zip(path, (*rows, None), strict=False) if key != own), None) for path in members
    )
    return all(_plain(key) in _OF_REPLIES for key in beside if key is not None)


def empty_page(source: str, reply: dict[str, Any]) -> Page | None:
    """The page that this object is, if it is a reply without rows. Square's is {}."""
    members = dict(_members(reply))
    lists = [path for path, value in members.items() if value == [] and not is_beside_rows(path)]
    if members and not (len(lists) == 1 and are_replies(list(members), lists[0])):
        return None
    return read_page(source, reply, lists[0] if lists else (), 0)


def read_page(source: str, reply: dict[str, Any], path: Path, rows: int) -> Page:
    """`reply` need not hold its rows, of which there are so many at `path`."""
    # The counts and links of anything else in the reply say nothing about the rows.
    marks = {
        place: value
        for place, value in _members(reply)
        if all(key in path or _plain(key) in _BESIDE_ROWS | _MAYBE_NEXT | _PAGE_NUMBER for key in place[:-1])
    }

    def named(names: frozenset[str], kind: type) -> list[tuple[Any, str]]:
        found = ((value, place) for place, value in marks.items() if type(value) is kind)
        return [(value, quoted(".".join(place))) for value, place in found if _plain(place[-1]) in names]

    def filled(names: frozenset[str]) -> list[str]:
        links = [place for place, value in marks.items() if value and _plain(place[-1]) in names]
        # As in {"next": {"href": "..."}}.
        links += [place[:-1] for place, value in marks.items() if value and _is_link(place, names)]
        return [f"{quoted('.'.join(place))} is filled" for place in links]

    flags = [(value, f"{name} is true") for value, name in named(_MORE, bool)]
    flags += [(not value, f"{name} is false") for value, name in named(_NO_MORE, bool)]
    numbers = named(_PAGE_NUMBER, int)
    earlier = [f"{name} is true" for value, name in named(_words("haspreviouspage hasprevious"), bool) if value]
    earlier += [f"{name} is {value}" for value, name in numbers if value > 1]
    if flags:
        # Some APIs fill their cursors even on the last page.
        more = [sign for value, sign in flags if value]
    else:
        more = filled(_NEXT | _MAYBE_NEXT)
        more += [f'{name} has one to the "next"' for links, name in named(_words("links"), list) if _has_next(links)]
        earlier += filled(_EARLIER)
    # Without a sign of paging, "total" may be money.
    is_paged = flags or more or numbers or named(_PAGE_SIZE, int) or any(_plain(place[0]) in _PAGING for place in marks)
    row_counts = named(_ROW_COUNT | {"total"} if is_paged else _ROW_COUNT, int)
    return Page(
        source,
        (path, str(reply.get("url")) if reply.get("object") in ("list", "search_result") else ""),
        rows,
        more=next(iter(more), None),
        earlier=next(iter(earlier), None),
        row_count=max(row_counts, default=None),
        page_count=max(named(_PAGE_COUNT, int), default=None),
    )


def find_missing_pages(pages: Sequence[Page]) -> Iterator[BadData]:
    """A fault for each list of which only a part was given, and for each empty page that belongs to no list."""
    kinds = dict.fromkeys(page.kind for page in pages if page.rows)
    for kind in kinds:
        own = [page for page in pages if page.kind in (kind, ((), ""))]
        if sign := _sign_of_missing(own):
            sources = list(dict.fromkeys(page.source for page in own))
            who = sources[0] + (f" and {counted(len(sources) - 1, 'other file')} hold" if sources[1:] else " holds")
            yield BadData(f"{who} only {counted(len(own), 'page')} of a longer list: {sign}. {_CURE}")
    strays = (page for page in pages if page.kind not in kinds and (page.kind[0] or not kinds))
    yield from map(EmptyPage, strays)


def _sign_of_missing(pages: Sequence[Page]) -> str | None:
    in_each = " in each" if len(pages) > 1 else ""
    # An API that always gives a cursor ends its list with an empty page.
    if all(page.more and page.rows for page in pages):
        return f"{pages[0].more}{in_each}"
    # The least count, since a list may grow while it is fetched.
    rows = sum(page.rows for page in pages)
    count, name = min((page.row_count for page in pages if page.row_count and page.rows), default=(0, ""))
    if count > rows:
        return f"{name} is {count:,}, and only {counted(rows, 'row')} came"
    count, name = min((page.page_count for page in pages if page.page_count and page.rows), default=(0, ""))
    if count > len(pages):
        return f"{name} is {count:,}"
    return f"the first is missing, as {pages[0].earlier}" if all(page.earlier for page in pages) else None


def _members(value: dict[str, Any], parent: Path = ()) -> Iterator[tuple[Path, Any]]:
    for key, member in value.items():
        if isinstance(member, dict):
            yield from _members(member, (*parent, key))
        else:
            yield (*parent, key), member


def _is_link(place: Path, names: frozenset[str]) -> bool:
    return len(place) > 1 and _plain(place[-2]) in names - {"cursor"} and place[-1] in ("href", "link", "url", "after")


def _has_next(links: list[Any]) -> bool:
    return any(isinstance(link, dict) and link.get("rel") == "next" for link in links)


def _plain(key: str) -> str:
    return re.sub(r"[\W_]", "", key.lower())
