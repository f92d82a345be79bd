"""Lays out mdBook's source in a folder: the pages of docs/SUMMARY.md, with their mathematics set.

Pages keep their paths, so that one link works both in the repository and in the book.
"""

import html
import os
import re
import shutil
import sys
from pathlib import Path

from latex2mathml.converter import convert

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SUMMARY = Path("docs/SUMMARY.md")
# A browser would download these, so the book shows them as pages of plain text.
SHOWN_AS_TEXT = {".toml", ".py", ".rs"}

PARTS = re.compile(
    r"""(?P<code> ^```.*?^``` | `[^`]+` | \\. )
      | \$\$ (?P<block> .+? ) \$\$
      | \$ (?P<inline> [^$\n]+ ) \$
      | (?P<label> !\[ [^]]* \] | \] ) \( (?P<link> [^)\s]+ ) \)
      | (?<![\w.]) (?P<symbol> [^\W\d_] ) _ (?P<index> [^\W_]+ ) \b
      | \b (?P<numbered> [χξGS]4 | [Ew]0 ) \b""",
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)


def in_book(path: Path) -> Path:
    """Where the book has a file of the repository."""
    if path == Path("README.md"):
        return Path("index.md")
    return path.with_name(path.name + ".html") if path.suffix in SHOWN_AS_TEXT else path


def target_of(link: str, page: Path) -> Path:
    target = Path(os.path.normpath(page.parent / link))
    if not (ROOT / target).is_file() or ".." in target.parts:
        sys.exit(f"error: {page} links to {link}, which is no file of the repository")
    return target


def write(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def attachment(path: Path) -> bytes:
    content = (ROOT / path).read_bytes()
    if path.suffix not in SHOWN_AS_TEXT:
        return content
    head = f'<!DOCTYPE html><meta charset="utf-8"><title>{html.escape(path.name)}</title>'
    return f"{head}<pre>{html.escape(content.decode())}</pre>".encode()


def mathml(latex: str, display: str) -> str:
    formula = convert(latex, display=display)
    if "\\" in formula:
        sys.exit(f"error: the formula {latex} has an unknown command")
    # The name of a function would touch its neighbours.
    return re.sub(r"<mi>([a-z]{2,})</mi>", r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', formula)


def typeset(page: Path, folder: Path, source: Path) -> str:
    """The text of `page`, for a place in `folder`. The other files that it links to go into `source`."""

    def replace(part: re.Match[str]) -> str:
        if latex := part["block"] or part["inline"]:
            return mathml(latex, "block" if part["block"] else "inline")
        if part["symbol"]:
            return f"{part['symbol']}<sub>{part['index']}</sub>"
        if part["numbered"]:
            return f"{part[0][0]}<sub>{part[0][1]}</sub>"
        if part["code"] or re.match(r"#|\w+:", part["link"]):
            return part[0]
        link, sign, anchor = part["link"].partition("#")
        target = target_of(link, page)
        if target.suffix != ".md":
            write(source / in_book(target), attachment(target))
        return f"{part['label']}({os.path.relpath(in_book(target), folder)}{sign}{anchor})"

    return PARTS.sub(replace, (ROOT / page).read_text(encoding="utf-8"))


def main() -> None:
    book = Path(sys.argv[1])
    source = book / "src"
    shutil.rmtree(source, ignore_errors=True)
    links = re.findall(r"\]\((.+)\)", (ROOT / SUMMARY).read_text(encoding="utf-8"))
    pages = {target_of(link, SUMMARY) for link in links}
    if unlisted := {path.relative_to(ROOT) for path in ROOT.glob("docs/**/*.md")} - pages - {SUMMARY}:
        sys.exit(f"error: {SUMMARY} lacks {', '.join(sorted(map(str, unlisted)))}")
    for page in pages:
        write(source / in_book(page), typeset(page, page.parent, source).encode())
    write(source / "SUMMARY.md", typeset(SUMMARY, Path(), source).encode())
    for name in "book.toml", "book.css":
        shutil.copy(HERE / name, book)


if __name__ == "__main__":
    main()
