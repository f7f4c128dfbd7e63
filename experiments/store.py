"""The folder of one study: its config, checkpoints and results.

`run.json` is written first, with a fingerprint of everything that decides the numbers, and marked
complete last. Each file appears whole or not at all, so a run may be killed at any moment. A
finished study that grows stays as it is, beside the new checkpoints, until those are all there.
"""

import functools
import json
import re
import shutil
import sys
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from varprosd_jax.support import atomic_path

from .config.document import dump
from .config.measures import MEASURES
from .config.schema import FORMAT_VERSION
from .config.settings import LABELLED_AXES, PULSE_FILES, is_parameter
from .config.study import Study
from .growth import obstacle, recorded_study
from .identity import digest, fingerprint, sources, trials_key, value_keys
from .pool import TYPES, Arrays, Piece, Pool, Values, complete_record, pack, unpack

_DRAWN = ("claims.json", "figure.png", "figure.pdf")
FILES = (*_DRAWN, "results.csv", "trials.npz", "maps.npz", "spare.npz", "config.yaml", "run.json")
# Users may have files of their own by these names. Ours have these words in their first line.
MARKED = {"table.tex": "% Written by varprosd-run", "paired.csv": "ratio_low,ratio_high"}
GENERATOR = "threefry2x32: trial i is simulate(fold_in(key(seed), i))"
_LABELS = ("part", "nonnegative", *PULSE_FILES, *LABELLED_AXES)
# A spreadsheet would run a label that begins like a formula; an apostrophe keeps it text.
_FORMULA = r"^(?=[=+\-@\t\r'])"


@dataclass(frozen=True)
class Results:
    table: pd.DataFrame
    maps: Arrays
    """What a basin panel draws, under the keys `<row>_<name>`."""
    trials: Arrays = field(default_factory=dict)
    """The contents of `trials.npz`."""


def is_marked(path: Path) -> bool:
    """Whether this is one of the `MARKED` files, as we wrote it."""
    return path.is_file() and MARKED[path.name].encode() in path.read_bytes().partition(b"\n")[0]


def to_csv(table: pd.DataFrame) -> str:
    return _relabel(table, _FORMULA, "'").to_csv(index=False, lineterminator="\n")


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

    def __init__(self, out: Path, study: Study, name: str | None = None) -> None:
        """`name` is that of the study's folder, if that has been renamed."""
        self.study = study
        self.folder = out / (name or study.config.name)
        self._checkpoints = self.folder / "checkpoints"
        self._last_checkpoint: int | None = None

    def check(self) -> None:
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
        elif difference := self._difference(record):
            raise FileExistsError(
                f"{self.folder} holds the results of a config with {difference}; {cure}"
            )

    @property
    def complete(self) -> bool:
        record = read_record(self.folder) or {}
        return bool(record.get("complete")) and (self.folder / "results.csv").exists()

    @property
    def is_current(self) -> bool:
        """Whether the folder holds the finished results of just this config."""
        record = read_record(self.folder) or {}
        return self.complete and record.get("fingerprint") == fingerprint(self.study)

    def clear(self) -> None:
        """Remove the files that a run writes, and no others."""
        if record := read_record(self.folder):
            self._record(record | {"complete": False})
        self._remove_checkpoints()
        self._remove_drawn()
        for name in FILES:
            (self.folder / name).unlink(missing_ok=True)

    def begin(self, provenance: dict[str, Any]) -> Pool:
        """All that the folder holds. A finished study stays finished while it grows."""
        pool = self._gather()
        if not self.complete:
            self._open(pool, provenance)
        return pool

    def _open(self, pool: Pool, provenance: dict[str, Any]) -> None:
        """Make this study the folder's. First the pool goes where it needs no config to be read."""
        earlier = list(self._checkpoints.glob("[0-9]*.npz"))
        if items := pool.items():
            self.save_checkpoint(items)
        for path in earlier:
            path.unlink()
        config = self.study.config
        record = {
            "format_version": FORMAT_VERSION,
            "fingerprint": fingerprint(self.study),
            "complete": False,
            "seed": config.seed,
            "trials": config.trials,
            "statistic": config.statistic,
            "generator": GENERATOR,
            **sources(self.study),
            **provenance,
        }
        before = read_record(self.folder) or {}
        versions = before.get("earlier_versions", [])
        if before.get("versions") not in (None, *versions, record.get("versions")):
            versions = [*versions, before.get("versions")]
        if versions:
            record["earlier_versions"] = versions
        self._record(record | {"config": self.study.resolved()})
        self._remove_drawn()
        self.describe()

    def describe(self, summary: str = "") -> None:
        """Store the resolved config, and the words that the report shows."""
        config = self.study.config
        write_text(self.folder / "config.yaml", dump(self.study.resolved()))
        words = {"title": config.title, "description": config.description, "summary": summary}
        self._record((read_record(self.folder) or {}) | words)

    def write_marked(self, name: str, text: str | None) -> None:
        """Write one of the `MARKED` files, or with None remove it, unless it is the user's own."""
        path = self.folder / name
        if path.exists() and not is_marked(path):
            if text is not None:
                print(f"note: {path} is not this program's, so it is left alone", file=sys.stderr)
        elif text is None:
            path.unlink(missing_ok=True)
        else:
            write_text(path, text)

    def save_checkpoint(self, items: list[Piece | Values]) -> None:
        if self._last_checkpoint is None:
            names = (path.stem for path in self._checkpoints.glob("*.npz"))
            self._last_checkpoint = max((int(n) for n in names if n.isdecimal()), default=0)
        self._last_checkpoint += 1
        _write_arrays(self._checkpoints / f"{self._last_checkpoint:012}.npz", pack(items))

    def finish(self, results: Results, pool: Pool, provenance: dict[str, Any]) -> None:
        if self.complete or (self.folder / "spare.npz").exists():
            self._open(pool, provenance)
        spare = pool.spare(self.study)
        files = {
            "trials.npz": results.trials,
            "maps.npz": results.maps,
            "spare.npz": pack(spare) if spare else {},
        }
        for name, arrays in files.items():
            if arrays:
                _write_arrays(self.folder / name, arrays)
            else:
                (self.folder / name).unlink(missing_ok=True)
        text = to_csv(results.table)
        write_text(self.folder / "results.csv", text)
        self._record((read_record(self.folder) or {}) | {"complete": True, "table": digest(text)})
        self._remove_checkpoints()

    def load(self) -> Results:
        path, cure = self.folder / "results.csv", "compute it again with --overwrite"
        record = read_record(self.folder) or {}
        text = path.read_text(encoding="utf-8", errors="replace")
        if digest(text) != record.get("table"):
            raise ValueError(f"{path} was changed after it was computed; {cure}")
        worded = {
            axis
            for point in self.study.points
            for axis, value in point.coordinates.items()
            if isinstance(value, str) and is_parameter(axis)
        }
        table = pd.read_csv(
            path,
            dtype=dict.fromkeys((*_LABELS, *worded), str),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
        )
        maps = _read_arrays(self.folder / "maps.npz") if "area" in table else {}
        if maps is None:
            raise ValueError(f"{self.folder / 'maps.npz'} is missing or damaged; {cure}")
        trials = _read_arrays(self.folder / "trials.npz") or {}
        shape = (len(self.study.sampled), self.study.config.trials)
        if np.shape(trials.get("value", ())) != shape:
            trials = {}
        elif not TYPES.keys() <= trials.keys():  # the first release kept fewer columns
            trials = {name: np.zeros(shape, kind) for name, kind in TYPES.items()} | trials
        return Results(_relabel(table, "^'", ""), maps, trials)

    @functools.cached_property
    def _stored(self) -> Study | None:
        """The study that the folder held when this run began."""
        record = read_record(self.folder)
        return recorded_study(self.folder, record, self.study) if record else None

    def _gather(self) -> Pool:
        items: list[Piece | Values] = []
        if self.complete and self._stored:
            finished = Store(self.folder.parent, self._stored, self.folder.name)
            items += _finished_items(self._stored, finished.load())
        for path in (self.folder / "spare.npz", *sorted(self._checkpoints.glob("[0-9]*.npz"))):
            arrays = _read_arrays(path) or {}
            if "keys" in arrays:
                items += unpack(arrays)
            elif "row" in arrays and self._stored and not self.complete:
                items += _pieces_by_row(self._stored, arrays)
        return Pool(items)

    def _record(self, record: dict[str, Any]) -> None:
        write_json(self.folder / "run.json", record)

    def _difference(self, record: dict[str, Any]) -> str | None:
        if record.get("fingerprint") == fingerprint(self.study):
            return None
        if record.get("generator") != GENERATOR:
            return "other settings and an earlier generator of random data, so they cannot grow"
        return obstacle(record, self._stored, self.study)

    def _remove_drawn(self) -> None:
        for name in _DRAWN:
            (self.folder / name).unlink(missing_ok=True)
        for name in MARKED:
            self.write_marked(name, None)

    def _remove_checkpoints(self) -> None:
        """Also the temporary files that a killed run left behind."""
        if read_record(self.folder):
            shutil.rmtree(self._checkpoints, ignore_errors=True)
        for path in self.folder.glob(".*"):
            if re.fullmatch(r"\.[0-9a-f]{32}\.\w+", path.name):
                path.unlink(missing_ok=True)


def _finished_items(study: Study, results: Results) -> list[Piece | Values]:
    items: list[Piece | Values] = []
    for index, row in enumerate(study.sampled if results.trials else ()):
        columns = {name: own[index] for name, own in results.trials.items() if name != "row"}
        items.append(Piece(trials_key(study, study.points[row]), 0, columns))
    for row, point in enumerate(study.points):
        for measure, key in value_keys(study, point).items():
            values = {name: results.table.at[row, name] for name in MEASURES[measure].columns}
            for name, array in results.maps.items() if measure == "basin_map" else ():
                if name.startswith(f"{row}_"):
                    values[name.partition("_")[2]] = array
            items.append(Values(key, values))
    return items


def _pieces_by_row(study: Study, checkpoint: Arrays) -> list[Piece]:
    """A checkpoint of the second release, which names each trial by its row and its number."""
    pieces = []
    for row in np.unique(checkpoint["row"]):
        own = {name: array[checkpoint["row"] == row] for name, array in checkpoint.items()}
        first = int(own.pop("trial")[0])
        del own["row"]
        pieces.append(Piece(trials_key(study, study.points[row]), first, complete_record(own)))
    return pieces


def _relabel(table: pd.DataFrame, pattern: str, replacement: str) -> pd.DataFrame:
    def changed(cell: Any) -> Any:
        return re.sub(pattern, replacement, cell) if isinstance(cell, str) else cell

    names = [name for name in table if name in _LABELS or is_parameter(name)]
    return table.assign(**{name: table[name].map(changed) for name in names})


def _write_arrays(path: Path, arrays: Arrays) -> None:
    with atomic_path(path) as temporary:
        np.savez(temporary, **arrays)  # type: ignore[arg-type]


def _read_arrays(path: Path) -> Arrays | None:
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except (FileNotFoundError, ValueError, EOFError, zipfile.BadZipFile):
        return None
