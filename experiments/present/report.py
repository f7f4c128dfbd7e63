"""`index.html`: every finished study in an output folder, with its figure and claims."""

import csv
import json
from collections import Counter
from html import escape
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import quote

from ..config.schema import FORMAT_VERSION
from ..store import is_marked, read_record, write_text

_VERDICTS = {True: "holds", False: "does not hold", None: "not evaluated"}
_SIGNATURE = '<meta name="generator" content="varprosd-run">'
_DOWNLOADS = (
    "figure.pdf",
    "results.csv",
    "table.tex",
    "paired.csv",
    "trials.npz",
    "claims.json",
    "config.yaml",
    "run.json",
)
_GUARD = "'"  # before a label that a spreadsheet would run
_MOST_PAIRS = 200
_UNSURE = "within sampling error"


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
        unsure = _unsure([claim for claim in claims if claim.get("source") == "paper"])
        return f"The paper's claims: {papers.total()} ({counts}).{unsure}"
    holds = [claim["holds"] for claim in claims]
    rest = f", {holds.count(None)} not evaluated" * (None in holds)
    return (
        f"Claims: {holds.count(True)} of {len(holds)} hold{rest}.{_unsure(claims)}" if holds else ""
    )


def _unsure(claims: list[dict]) -> str:
    count = sum(bool(claim.get("within_sampling_error")) for claim in claims)
    return f" Verdicts {_UNSURE}: {count}." if count else ""


def verdict(claim: dict[str, Any]) -> str:
    return claim.get("verdict") or _VERDICTS[claim["holds"]]


def qualified_verdict(claim: dict[str, Any]) -> str:
    """The verdict, and whether other draws could overturn it."""
    return f"{verdict(claim)} ({_UNSURE})" if claim.get("within_sampling_error") else verdict(claim)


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
        return claim.get("why", "no value in the table") if claim["rule"] else ""
    at = f" at {claim['at']}" if claim["at"] else ""
    details = []
    if claim.get("interval"):
        details.append(f"95%: {_span(*claim['interval'])}")
    if claim["range"][0] != claim["range"][1]:
        details.append(f"all: {_span(*claim['range'])}")
    return f"{claim['measured']:.3g}{at}" + (f" ({'; '.join(details)})" if details else "")


def _span(low: float | str, high: float | str) -> str:
    return f"{float(low):.3g} to {float(high):.3g}"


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
{_pairs(folder / "paired.csv")}
<p class="aside">{escape(method(record))}<br>{" · ".join(files)}</p>
</section>"""


def _pairs(path: Path) -> str:
    """The paired comparisons, if the study has several methods."""
    if not is_marked(path):
        return ""
    with path.open(encoding="utf-8", newline="") as file:
        pairs = list(csv.DictReader(file))
    if not pairs:
        return ""
    axes = list(pairs[0])[: list(pairs[0]).index("a")]
    headings = ["a", "b", "Column", "a less b (95%)", "a over b (95%)", "a lower / higher", "p"]
    lines = ["".join(f"<th>{heading}</th>" for heading in headings)]
    for pair in pairs[:_MOST_PAIRS]:
        lines.append("".join(f"<td>{escape(cell)}</td>" for cell in _pair_cells(pair, axes)))
    rows = "\n".join(f"<tr>{line}</tr>" for line in lines)
    shown = f"the first {_MOST_PAIRS} of " if len(pairs) > _MOST_PAIRS else ""
    return f"""<details><summary>Paired comparisons ({shown}{len(pairs)})</summary>
<table class="pairs">
{rows}
</table>
<p class="aside">For a median, these are the medians of the trials' own differences and ratios.
No p-value is corrected for the number of comparisons.</p></details>"""


def _pair_cells(pair: dict[str, str], axes: list[str]) -> list[str]:
    def estimate(name: str) -> str:
        return f"{float(pair[name]):.3g} ({_span(pair[f'{name}_low'], pair[f'{name}_high'])})"

    return [
        ", ".join(f"{axis} = {pair[axis].removeprefix(_GUARD)}" for axis in axes if pair[axis]),
        pair["b"],
        f"{pair['column']} ({pair['statistic']})",
        estimate("difference"),
        estimate("ratio"),
        f"{pair['lower']} / {pair['higher']}",
        f"{float(pair['p_value']):.2g}",
    ]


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
        f'<td class="{str(c["holds"]).lower()}">{escape(qualified_verdict(c))}</td></tr>'
        for c in claims
    )
    return (
        f"<table>\n<tr><th>{heading}</th><th>Measured</th><th>Verdict</th></tr>\n{rows}\n</table>"
    )
