"""MkDocs hooks for pages that are written to be read in the repository too.

The README becomes the front page, and any other file that a page links to joins the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
README = ROOT / "README.md"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")
PICTURES = (".png", ".gif", ".svg")
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    own_pages = list(files.documentation_pages())
    brought_in: set[Path] = set()

    def relinked(source: Path) -> str:
        """The text of a Markdown file, with its links leading within the site."""

        def in_site(link: re.Match[str]) -> str:
            target = (source.parent / link[0]).resolve()
            if not target.exists() or not target.is_relative_to(ROOT):
                return link[0]  # for MkDocs to report
            bring_in(target)
            return posixpath.relpath(uri_of(target), posixpath.dirname(uri_of(source)) or ".")

        return LINK.sub(in_site, source.read_text("utf-8"))

    def bring_in(target: Path) -> None:
        if target in brought_in or files.get_file_from_path(uri_of(target)):
            return
        brought_in.add(target)
        if target.suffix in PICTURES:
            content: str | bytes = target.read_bytes()
        else:
            content = relinked(target) if target.suffix == ".md" else listing(target)
        files.append(File.generated(config, uri_of(target), content=content))

    bring_in(README)
    for page in own_pages:
        page.content_string = relinked(DOCS / page.src_uri)
    return files


def on_page_content(html: str, **_: object) -> str:
    """Keep a figure and its interval on one line."""
    return re.sub(r"(?<=[\d%]) ± (?=\d)", "&nbsp;±&nbsp;", html)


def uri_of(path: Path) -> str:
    if path == README:
        return "index.md"
    if path.is_relative_to(DOCS) and path.suffix != ".py":
        return path.relative_to(DOCS).as_posix()
    uri = f"repository/{path.relative_to(ROOT).as_posix()}"
    return uri if path.suffix in (".md", *PICTURES) else f"{uri}.md"


def listing(target: Path) -> str:
    """A page that shows a text file, or each file of a folder."""
    parts = [f"# {target.relative_to(ROOT).as_posix()}"]
    for path in sorted(target.iterdir()) if target.is_dir() else [target]:
        if path.is_file():
            fence = f'````{LANGUAGES.get(path.suffix, "text")} title="{path.name}"'
            parts.append(f"{fence}\n{path.read_text('utf-8').rstrip()}\n````")
    return "\n\n".join(parts)
