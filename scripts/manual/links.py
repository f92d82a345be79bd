"""Checks a built book: every link, anchor and image exists, and nothing is loaded from the network."""

import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class Page(HTMLParser):
    """The anchors of one page, and what it refers to, by tag."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors: set[str | None] = set()
        self.references: list[tuple[str, str]] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = dict(attrs)
        self.anchors.add(values.get("id"))
        if tag != "base" and (address := values.get("href") or values.get("src")):
            self.references.append((tag, address))


def main() -> None:
    book = Path(sys.argv[1]).resolve()
    # This one repeats all the others.
    pages = {path: Page(path) for path in book.rglob("*.html") if path.name != "print.html"}
    faults, count = [], 0
    for path, page in pages.items():
        for tag, address in page.references:
            parts = urlsplit(address)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            count += 1
            if parts.scheme or parts.netloc:
                is_good = tag == "a"
            elif parts.fragment:
                is_good = target in pages and unquote(parts.fragment) in pages[target].anchors
            else:
                is_good = target.is_file()
            if not is_good:
                faults.append(f"error: {path.relative_to(book)}: {address} is not in the book")
    if faults or not count:
        sys.exit("\n".join(faults) or f"error: {book} holds no book")
    print(f"{count} links of {len(pages)} pages are good")


if __name__ == "__main__":
    main()
