"""The folder of one study: its config, checkpoints and results.

`run.json` is written first, with a fingerprint of everything that decides the numbers, and marked
complete last. Each file appears whole or not at all, so a run may be killed at any moment.
"""

import hashlib
import json
import re
import shutil
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from varprosd_jax.io.atomic import atomic_path

from .config.document import dump
from .config.schema import FORMAT_VERSION
from .config.settings import LABELLED_AXES
from .config.study import Study

Arrays = dict[str, np.ndarray]

FILES = (
    *("claims.json", "figure.png", "figure.pdf", "results.csv", "trials.npz", "maps.npz"),
    *("config.yaml", "run.json"),
)
GENERATOR = "threefry2x32: trial i is simulate(fold_in(key(seed), i))"
_LABELS = ("part", "pulse_file", *LABELLED_AXES)
# A spreadsheet would run a label that begins like a formula; an apostrophe keeps it text.
_FORMULA = r"^(?=[=+\-@\t\r'])"


@dataclass(frozen=True)
class Results:
    table: pd.DataFrame
    maps: Arrays
    """What a basin panel draws, under the keys `<row>_<name>`."""


def fingerprint(study: Study) -> str:
    """Changes with anything that changes the table, and not with titles, panels or claims."""
    config = study.config
    points = [(point.coordinates, point.settings, point.measures) for point in study.points]
    parts = [config.seed, config.trials, config.statistic, points, *_sources(study).items()]
    return _digest(json.dumps(parts, sort_keys=True))


def _sources(study: Study) -> dict[str, Any]:
    """The digests of the plugins and the pulses, if the study uses any."""
    plugins = study.plugins.digest * any(map(study.is_plugged, study.points))
    pulses = {name: digest for name, (_, digest) in study.pulses.items()}
    return {key: value for key, value in (("plugins", plugins), ("pulses", pulses)) if value}


def count_draws(checkpoints: list[Arrays]) -> int:
    return sum(len(checkpoint["trial"]) for checkpoint in checkpoints)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def write_json(path: Path, data: Any) -> None:
    write_text(path, json.dumps(data, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_record(folder: Path) -> dict[str, Any] | None:
    """The contents of `run.json`, or None if the folder holds no run that can be read."""
    try:
        record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return None
    ours = isinstance(record, dict) and isinstance(record.get("format_version"), int)
    return record if ours else None


class Store:
    """The files of one study under an output folder."""

    def __init__(self, out: Path, study: Study) -> None:
        self.study, self.folder = study, out / study.config.name
        self._checkpoints = self.folder / "checkpoints"

    def check(self, versions: dict[str, str] | None = None) -> None:
        """Refuse to go on if that would mix these results with others, or destroy those."""
        cure = "choose another --out, or replace them with --overwrite"
        record = read_record(self.folder)
        if record is None:
            if found := [name for name in FILES if (self.folder / name).exists()]:
                raise FileExistsError(
                    f"{self.folder} holds files of unknown origin ({', '.join(found)}); {cure}"
                )
        elif record["format_version"] > FORMAT_VERSION:
            raise ValueError(
                f"{self.folder} holds results in format version {record['format_version']}, and "
                f"this program reads up to {FORMAT_VERSION}; upgrade varprosd-jax, {cure}"
            )
        elif not (self._checkpoints.exists() or (self.folder / "results.csv").exists()):
            return  # A run that failed before its first checkpoint has left nothing to lose.
        elif not self.complete and record.get("generator") != GENERATOR:
            raise FileExistsError(
                f"{self.folder} holds unfinished results from an earlier generator of random data, "
                f"which cannot be mixed with new ones; finish them with that release, {cure}"
            )
        elif record.get("fingerprint") != fingerprint(self.study):
            raise FileExistsError(
                f"{self.folder} holds the results of a config with {self._difference(record)}; "
                f"{cure}"
            )
        elif not record.get("complete") and record.get("versions") != versions:
            raise FileExistsError(
                f"{self.folder} holds unfinished results from other versions of the software "
                f"(see run.json); {cure}"
            )

    @property
    def complete(self) -> bool:
        record = read_record(self.folder) or {}
        return bool(record.get("complete")) and (self.folder / "results.csv").exists()

    def clear(self) -> None:
        """Remove the files that a run writes, and no others."""
        if record := read_record(self.folder):
            self._record(record | {"complete": False})
        self._remove_checkpoints()
        for name in FILES:
            (self.folder / name).unlink(missing_ok=True)

    def begin(self, provenance: dict[str, Any]) -> None:
        config = self.study.config
        identity = {"format_version": FORMAT_VERSION, "fingerprint": fingerprint(self.study)}
        sampling = {"seed": config.seed, "trials": config.trials, "statistic": config.statistic}
        sampling |= {"generator": GENERATOR} | _sources(self.study)
        self._record(identity | {"complete": False} | sampling | provenance)
        self.describe()

    def describe(self, summary: str = "") -> None:
        """Store the resolved config, and the words that the report shows."""
        config = self.study.config
        write_text(self.folder / "config.yaml", dump(self.study.resolved()))
        words = {"title": config.title, "description": config.description, "summary": summary}
        self._record((read_record(self.folder) or {}) | words)

    def save_checkpoint(self, first_draw: int, arrays: Arrays) -> None:
        _write_arrays(self._checkpoints / f"{first_draw:012}.npz", arrays)

    def load_checkpoints(self) -> list[Arrays]:
        """The checkpoints that follow on from each other without a gap or damage."""
        found, done = [], 0
        while arrays := _read_arrays(self._checkpoints / f"{done:012}.npz"):
            found.append(arrays)
            done += count_draws([arrays])
        return found

    def finish(self, results: Results, trials: Arrays) -> None:
        for name, arrays in (("trials.npz", trials), ("maps.npz", results.maps)):
            if arrays:
                _write_arrays(self.folder / name, arrays)
        text = _relabel(results.table, _FORMULA, "'").to_csv(index=False, lineterminator="\n")
        write_text(self.folder / "results.csv", text)
        self._record((read_record(self.folder) or {}) | {"complete": True, "table": _digest(text)})
        self._remove_checkpoints()

    def load(self) -> Results:
        path, cure = self.folder / "results.csv", "compute it again with --overwrite"
        text = path.read_text(encoding="utf-8", errors="replace")
        if _digest(text) != (read_record(self.folder) or {}).get("table"):
            raise ValueError(f"{path} was changed after it was computed; {cure}")
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys(_LABELS, str),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
        maps = _read_arrays(self.folder / "maps.npz") if "area" in table else {}
        if maps is None:
            raise ValueError(f"{self.folder / 'maps.npz'} is missing or damaged; {cure}")
        return Results(_relabel(table, "^'", ""), maps)

    def _record(self, record: dict[str, Any]) -> None:
        write_json(self.folder / "run.json", record)

    def _difference(self, record: dict[str, Any]) -> str:
        for key in ("seed", "trials", "statistic"):
            if record.get(key) != (wanted := getattr(self.study.config, key)):
                return f"{key} {record.get(key)}, not {wanted}"
        for key in ("plugins", "pulses"):
            if record.get(key) != _sources(self.study).get(key):
                return f"other or changed {key}"
        return "other settings or axes (`varprosd-run` its config.yaml to draw them again)"

    def _remove_checkpoints(self) -> None:
        """Also the temporary files that a killed run left behind."""
        if read_record(self.folder):
            shutil.rmtree(self._checkpoints, ignore_errors=True)
        for path in self.folder.glob(".*"):
            if re.fullmatch(r"\.[0-9a-f]{32}\.\w+", path.name):
                path.unlink(missing_ok=True)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _relabel(table: pd.DataFrame, pattern: str, replacement: str) -> pd.DataFrame:
    labels = [name for name in _LABELS if name in table]
    return table.assign(
        **{n: table[n].str.replace(pattern, replacement, regex=True) for n in labels}
    )


def _write_arrays(path: Path, arrays: Arrays) -> None:
    with atomic_path(path) as temporary:
        np.savez(temporary, **arrays)  # type: ignore[arg-type]


def _read_arrays(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except (FileNotFoundError, ValueError, EOFError, zipfile.BadZipFile):
        return None
