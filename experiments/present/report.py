"""`index.html`: every finished study in an output folder, with its figure and claims."""

import json
from collections import Counter
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

from ..config.schema import FORMAT_VERSION
from ..store import read_record, write_text

_VERDICTS = {True: "holds", False: "does not hold", None: "not evaluated"}
_SIGNATURE = '<meta name="generator" content="varprosd-run">'
_DOWNLOADS = ("figure.pdf", "results.csv", "trials.npz", "claims.json", "config.yaml", "run.json")


def check_index(out: Path) -> None:
    """Refuse to replace a page that is not a report."""
    index = out / "index.html"
    if index.exists() and _SIGNATURE.encode() not in index.read_bytes():
        raise FileExistsError(
            f"{index} is not a report of this program; choose another --out, or replace it with "
            "--overwrite"
        )


def finished_studies(out: Path) -> dict[Path, tuple[dict, list[dict]]]:
    """The record and the claims of each finished study, by its folder."""
    return {folder: found for folder in sorted(out.iterdir()) if (found := _finished(folder))}


def write_index(out: Path) -> Path:
    studies = finished_studies(out)
    page = Template(resources.files(__package__).joinpath("report.html").read_text("utf-8"))
    text = page.substitute(
        signature=_SIGNATURE,
        summary=tally([claim for _, claims in studies.values() for claim in claims]),
        contents=" ".join(f'<a href="#{quote(f.name)}">{escape(f.name)}</a>' for f in studies),
        sections="\n".join(_section(folder, *found) for folder, found in studies.items()),
    )
    write_text(out / "index.html", text)
    return out / "index.html"


def tally(claims: list[dict]) -> str:
    """The paper's claims by their verdicts. Without any, how many of the others hold."""
    if papers := Counter(verdict(claim) for claim in claims if claim.get("source") == "paper"):
        counts = "; ".join(f"{words}: {count}" for words, count in papers.most_common())
        return f"The paper's claims: {papers.total()} ({counts})."
    holds = [claim["holds"] for claim in claims]
    rest = f", {holds.count(None)} not evaluated" * (None in holds)
    return f"Claims: {holds.count(True)} of {len(holds)} hold{rest}." * bool(holds)


def verdict(claim: dict[str, Any]) -> str:
    return claim.get("verdict") or _VERDICTS[claim["holds"]]


def remarks(claim: dict[str, Any]) -> str:
    reading = f"Reading: {claim['reading']}" if claim.get("reading") else ""
    return f"{reading} {claim['note']}".strip()


def sections(claims: list[dict]) -> dict[str, list[dict]]:
    """The claims under their headings: the paper's apart from any others."""
    papers = [claim for claim in claims if claim.get("source") == "paper"]
    others = [claim for claim in claims if claim not in papers]
    named = {"The paper's claim": papers, "Other check, not counted" if papers else "Claim": others}
    return {heading: own for heading, own in named.items() if own}


def measured(claim: dict[str, Any]) -> str:
    """The measured value, where it was found, and the range of all the values."""
    if claim["measured"] is None:
        return "no value in the table" if claim["rule"] else ""
    low, high = (f"{end:.3g}" for end in claim["range"])
    at = f" at {claim['at']}" if claim["at"] else ""
    return f"{claim['measured']:.3g}{at}" + (f" (all: {low} to {high})" if low != high else "")


def _finished(folder: Path) -> tuple[dict, list[dict]] | None:
    record = read_record(folder)
    if not record or not record.get("complete") or record["format_version"] > FORMAT_VERSION:
        return None
    try:
        return record, json.loads((folder / "claims.json").read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return None


def _section(folder: Path, record: dict, claims: list[dict]) -> str:
    link, name = quote(folder.name), escape(folder.name)
    title = escape(record["title"] or folder.name)
    files = [
        f'<a href="{link}/{file}">{file}</a>' for file in _DOWNLOADS if (folder / file).exists()
    ]
    return f"""<section id="{link}">
<h2>{title} <small>{name}</small></h2>
<p>{escape(record["description"])}</p>
<a href="{link}/figure.png"><img src="{link}/figure.png" alt="{title}"></a>
{"".join(_table(*section) for section in sections(claims).items())}
<p class="aside">{escape(method(record))}<br>{" · ".join(files)}</p>
</section>"""


def method(record: dict) -> str:
    versions = record["versions"]
    return (
        f"{record.get('summary', '')} Seed {record['seed']}; varprosd-jax "
        f"{versions['varprosd-jax']}, JAX {versions['jax']}; {record['device']}."
    ).strip()


def _table(heading: str, claims: list[dict]) -> str:
    rows = "\n".join(
        f'<tr><td>{escape(c["claim"])}<div class="aside">Rule: {escape(c["rule"] or "none")}.</div>'
        f'<div class="note">{escape(remarks(c))}</div></td><td>{escape(measured(c))}</td>'
        f'<td class="{str(c["holds"]).lower()}">{escape(verdict(c))}</td></tr>'
        for c in claims
    )
    return (
        f"<table>\n<tr><th>{heading}</th><th>Measured</th><th>Verdict</th></tr>\n{rows}\n</table>"
    )
