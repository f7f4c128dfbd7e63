"""Make a notebook of each page in examples/, and link to it below the page's title."""

import re
from pathlib import PurePosixPath
from typing import Any

import nbformat
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

BLOCK = re.compile(r"^```(python|bash|yaml)\n(.*?)^```", re.M | re.S)
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for page in files.documentation_pages():
        if path := _notebook_path(page):
            notebook = _notebook(page.content_string)
            files.append(File.generated(config, str(path), content=nbformat.writes(notebook)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    if path := _notebook_path(page.file):
        title, _, body = markdown.partition("\n")
        return f"{title}\n\n[Download as a notebook]({path.name}){{ download }}\n{body}"
    return markdown


def _notebook_path(page: File) -> PurePosixPath | None:
    path = PurePosixPath(page.src_uri)
    return path.with_suffix(".ipynb") if path.parent.name == "examples" else None


def _notebook(markdown: str) -> nbformat.NotebookNode:
    cells = []
    end = 0
    for block in BLOCK.finditer(markdown):
        cells.append(_prose(markdown[end : block.start()]))
        cells.append(_code(*block.groups()))
        end = block.end()
    cells.append(_prose(markdown[end:]))
    cells = [cell for cell in cells if cell.source]
    return new_notebook(cells=cells, metadata={"kernelspec": KERNEL})


def _prose(text: str) -> nbformat.NotebookNode:
    """Without the pictures, which the cells draw, and the links that lead into the site."""
    text = re.sub(r"!\[[^\]]*\]\([^)]*\)", "", text)
    text = re.sub(r"\[([^\]]*)\]\((?!https?:)[^)]*\)", r"\1", text)
    return new_markdown_cell(text.strip())


def _code(language: str, text: str) -> nbformat.NotebookNode:
    """A block whose first line names a file writes that file, as in tests/test_docs.py."""
    if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
        text = f"%%writefile {named[1]}\n{text}"
    elif language == "bash":
        text = f"%%bash\n{text}"
    elif language == "yaml":
        return new_markdown_cell(f"```yaml\n{text}```")
    return new_code_cell(text.strip())
