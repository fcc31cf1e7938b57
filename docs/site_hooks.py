"""MkDocs hooks for pages that are written to be read in the repository too.

The README becomes the front page, and what a page links to outside docs/ joins the site.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#]+")
PICTURES = (".png", ".gif", ".svg")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def add(uri: str, content: str | bytes) -> str:
        if files.get_file_from_path(uri) is None:
            files.append(File.generated(config, uri, content=content))
        return uri

    def in_site(link: str, folder: Path) -> str:
        target = (folder / link).resolve()
        if not target.exists() or not target.is_relative_to(ROOT):
            return link  # for MkDocs to report
        if target == ROOT / "README.md":
            return "index.md"
        if target.is_relative_to(DOCS):
            return target.relative_to(DOCS).as_posix()
        uri = f"repository/{target.relative_to(ROOT).as_posix()}"
        if target.suffix in PICTURES:
            return add(uri, target.read_bytes())
        return add(f"{uri}.md", listing(target))

    def relinked(text: str, folder: Path) -> str:
        return LINK.sub(lambda link: in_site(link[0], folder), text)

    for page in list(files.documentation_pages()):
        page.content_string = relinked(page.content_string, DOCS)
    add("index.md", relinked((ROOT / "README.md").read_text("utf-8"), ROOT))
    return files


def listing(target: Path) -> str:
    """A page that shows a text file, or each file of a folder."""
    parts = [f"# {target.relative_to(ROOT).as_posix()}"]
    for path in sorted(target.iterdir()) if target.is_dir() else [target]:
        if path.is_file():
            fence = f'````{path.suffix[1:] or "text"} title="{path.name}"'
            parts.append(f"{fence}\n{path.read_text('utf-8').rstrip()}\n````")
    return "\n\n".join(parts)
