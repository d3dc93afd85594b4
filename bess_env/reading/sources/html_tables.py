"""HTML tables, which several portals deliver under the suffix .xls."""

from html.parser import HTMLParser

from bess_env.reading.sources.sheet import Origin, Row, Sheet, check_size


class _Tables(HTMLParser):
    """A merged cell fills its first place and leaves the others blank, as in a workbook."""

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._merged_until: dict[int, int] = {}  # for each column, the last row that is covered
        self._open_cell: int | None = None
        self._cells = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "tr":
            self.rows.append([])
            self._open_cell = None
        elif tag == "br":
            self.handle_data(" ")
        elif tag in ("td", "th") and self.rows:
            spans = {name: int(n) for name, n in attrs if n and n.isdecimal() and len(n) < 4}
            row = self.rows[-1]
            before = len(row)
            while self._merged_until.get(len(row), 0) >= len(self.rows):
                row.append("")
            self._open_cell = len(row)
            for _ in range(spans.get("colspan") or 1):
                self._merged_until[len(row)] = len(self.rows) + spans.get("rowspan", 1) - 1
                row.append("")
            self._cells += len(row) - before
            check_size(cells=self._cells)

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th", "tr", "table"):
            self._open_cell = None

    def handle_data(self, data: str) -> None:
        if self._open_cell is not None:
            self.rows[-1][self._open_cell] += data


def html_sheet(text: str, origin: Origin) -> Sheet:
    tables = _Tables()
    tables.feed(text)
    rows: list[Row] = [tuple(" ".join(cell.split()) for cell in row) for row in tables.rows]
    return Sheet.of(enumerate(rows, start=1), origin)
