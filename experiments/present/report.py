"""`index.html`: every finished study in an output folder, with its figure and claims."""

import json
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

from ..config.schema import FORMAT_VERSION
from ..store import read_record, write_text

VERDICTS = {True: "holds", False: "does not hold", None: "not evaluated"}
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
    verdicts = [claim["holds"] for _, claims in studies.values() for claim in claims]
    page = Template(resources.files(__package__).joinpath("report.html").read_text("utf-8"))
    text = page.substitute(
        signature=_SIGNATURE,
        summary=f"{verdicts.count(True)} of {len(verdicts)} claims hold." if verdicts else "",
        contents=" ".join(f'<a href="#{quote(f.name)}">{escape(f.name)}</a>' for f in studies),
        sections="\n".join(_section(folder, *found) for folder, found in studies.items()),
    )
    write_text(out / "index.html", text)
    return out / "index.html"


def measured(claim: dict[str, Any]) -> str:
    """The measured value, where it was found, and the range of all the values."""
    if claim["measured"] is None:
        return "no value in the table"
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
{_table(claims) if claims else ""}
<p class="aside">{escape(method(record))}<br>{" · ".join(files)}</p>
</section>"""


def method(record: dict) -> str:
    versions = record["versions"]
    return (
        f"{record.get('summary', '')} Seed {record['seed']}; varprosd-jax "
        f"{versions['varprosd-jax']}, JAX {versions['jax']}; {record['device']}."
    ).strip()


def _table(claims: list[dict]) -> str:
    rows = "\n".join(
        f'<tr><td>{escape(claim["claim"])}<div class="aside">Rule: {escape(claim["rule"])}.</div>'
        f'<div class="note">{escape(claim["note"])}</div></td><td>{escape(measured(claim))}</td>'
        f'<td class="{str(claim["holds"]).lower()}">{VERDICTS[claim["holds"]]}</td></tr>'
        for claim in claims
    )
    return f"<table>\n<tr><th>Claim</th><th>Measured</th><th>Verdict</th></tr>\n{rows}\n</table>"
