"""Copy the files outside docs/ that pages link to, so that a link works here as in the repository.

They get the suffix .txt, which makes a browser show them as text. A folder becomes a list of names.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

LINK = re.compile(r"(?<=\]\()\.\./[^)]*")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page in files.documentation_pages():
        for link in LINK.findall(page.content_string):
            if path := _outside_docs(link, page):
                source = Path(config.docs_dir).parent / path
                if source.exists() and _copy_of(path) not in files.src_uris:
                    files.append(File.generated(config, _copy_of(path), content=_text_of(source)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    def redirect(link: re.Match) -> str:
        if path := _outside_docs(link[0], page.file):
            return posixpath.relpath(_copy_of(path), posixpath.dirname(page.file.src_uri) or ".")
        return link[0]

    return LINK.sub(redirect, markdown)


def _outside_docs(link: str, page: File) -> str | None:
    """The link's target from the root of the repository, unless it lies in docs/."""
    folder = posixpath.dirname(page.src_uri)
    path = posixpath.normpath(posixpath.join("docs", folder, link.partition("#")[0]))
    return None if path.startswith("docs/") else path


def _text_of(source: Path) -> str:
    """With a byte order mark, from which a browser takes the encoding."""
    if source.is_dir():
        return "\ufeff" + "\n".join(sorted(entry.name for entry in source.iterdir()))
    return "\ufeff" + source.read_text("utf-8")


def _copy_of(path: str) -> str:
    return f"source/{path}.txt"
