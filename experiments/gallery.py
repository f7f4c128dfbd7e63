"""Refresh the gallery and the claims table of a Markdown page from the results of a run.

python -m varprosd_experiments.gallery results docs/figures.md
"""

import re
from pathlib import Path
from urllib.parse import quote

import typer
from PIL import Image

from varprosd_jax.support import atomic_path, reported_errors

from .present.report import (
    finished_studies,
    measured,
    method,
    qualified_verdict,
    remarks,
    sections,
    tally,
)
from .store import write_text

MARKER = "<!-- Below this line, python -m varprosd_experiments.gallery writes the page. -->"
_PIXELS_PER_INCH = 130


def refresh(results: Path, page: Path) -> None:
    """Rewrite PAGE below its marker, and put its pictures into gallery/ beside it."""
    with reported_errors():
        head, marker, _ = page.read_text(encoding="utf-8").partition(MARKER)
        if not marker:
            raise ValueError(f"{page} lacks the line {MARKER}")
        if not (studies := finished_studies(results)):
            raise ValueError(f"{results} holds no finished study; give the --out of varprosd-run")
        for folder in studies:
            _shrink(folder / "figure.png", page.parent / "gallery" / f"{folder.name}.png")
        ordered = sorted(studies, key=lambda folder: not folder.name.startswith("fig"))
        counts = tally([claim for _, claims in studies.values() for claim in claims])
        blocks = [_section(folder.name, *studies[folder]) for folder in ordered]
        write_text(page, "\n\n".join(filter(None, [head + marker, counts, *blocks])) + "\n")


def _shrink(source: Path, target: Path) -> None:
    with Image.open(source) as image, atomic_path(target) as temporary:
        scale = _PIXELS_PER_INCH / image.info["dpi"][0]
        size = round(image.width * scale), round(image.height * scale)
        # A palette would be smaller still, but it puts false contours into heat maps.
        image.convert("RGB").resize(size, Image.Resampling.BOX).save(temporary, optimize=True)


def _section(name: str, record: dict, claims: list[dict]) -> str:
    blocks = [
        f"### {_text(name)}: {_text(record['title'])}",
        f"![{_text(record['title'])}](gallery/{quote(name)}.png)",
        _text(f"{record['description']} {method(record)}"),
        *(_table(*section) for section in sections(claims).items()),
    ]
    return "\n\n".join(blocks)


def _table(heading: str, claims: list[dict]) -> str:
    rows = [["", heading, "Rule", "Measured", "Verdict"], ["---"] * 5]
    for index, claim in enumerate(claims, 1):
        cells = map(_text, (claim["claim"], claim["rule"], measured(claim)))
        words = _text(qualified_verdict(claim))
        rows.append([str(index), *cells, words if claim["holds"] else f"**{words}**"])
    notes = [f"({i}) {_text(remarks(c))}" for i, c in enumerate(claims, 1) if remarks(c)]
    return "\n\n".join(["\n".join(f"| {' | '.join(row)} |" for row in rows), *notes])


def _text(words: str) -> str:
    """Words that Markdown must show as they are."""
    return re.sub(r"([\\`*<\[|$])", r"\\\1", " ".join(words.split()))


if __name__ == "__main__":
    typer.run(refresh)
