"""From names on the command line to checked studies."""

import json
import re
import sys
import unicodedata
from collections.abc import Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

from varprosd_jax.support import read_text

from .appearance import read_style
from .document import Document, parse
from .limits import Limits
from .mistakes import Mistake, Place, dotted, inside, shown, suggestion
from .overrides import assign, check_counts, quickened
from .schema import Config
from .settings import PULSE_FILES
from .sources import PLUGINS, Plugins, digest_of
from .study import Study, plan

PAPER = tuple(f"fig{number:02}" for number in range(1, 13))


def bundled() -> dict[str, Path]:
    folder = Path(str(resources.files("varprosd_experiments.configs")))
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find(target: str, out: Path | None = None) -> list[Path]:
    """The config files that a word stands for: a file, a bundled config, or `paper`."""
    known, path = bundled(), Path(target)
    if target == "paper" or target in known:
        names = PAPER if target == "paper" else [target]
        return [(out and _of_first_release(out / name)) or known[name] for name in names]
    if path.is_file():
        return [path]
    if path.is_dir():
        raise ValueError(f"{target} is a folder; give a YAML file, such as {path / 'config.yaml'}")
    nearby = [str(other) for other in sorted(path.parent.glob("*.y*ml"))]
    padded = re.sub(r"^fig(?:ure)?(\d)$", r"fig0\1", target)
    hint = suggestion(padded, ["paper", *known, *nearby])
    raise FileNotFoundError(f"{target} is neither a file nor a bundled config; {hint}")


def load(
    source: Path | Mapping[str, Any],
    *,
    assignments: Sequence[str] = (),
    quick: bool = False,
    limit_scale: float = 1.0,
    plugins: Plugins | None = None,
) -> Study:
    """Read and check a config, from a file or a dict. A mistake is a ValueError that says where."""
    limits = Limits(limit_scale)
    path = source if isinstance(source, Path) else None
    document = Document(None, None)
    assigned: dict[Place, str] = {}
    token = PLUGINS.set(plugins or Plugins())
    try:
        if path:
            limits.check("bytes in the config", path.stat().st_size)
            document = parse(_read(path), limits)
        else:
            document = Document(_plain(source), None)
        if not isinstance(document.data, dict):
            raise Mistake("expected `key: value` lines, such as `axes: {snr_db: [0, 10, 20]}`")
        data = {"name": path.stem if path else "sweep"} | document.data
        for assignment in assignments:
            assigned |= dict.fromkeys(_assign(data, assignment, limits), assignment)
        return _study(data, path.parent if path else Path(), limits, quick)
    except Mistake as mistake:
        raise ValueError(f"{_origin(path, document, assigned, mistake.place)}: {mistake}") from None
    finally:
        PLUGINS.reset(token)


def _study(data: dict[str, Any], folder: Path, limits: Limits, quick: bool) -> Study:
    check_counts(data, limits, quick)
    figure = data.get("figure")
    if isinstance(figure, dict) and isinstance(figure.get("style"), str):
        with inside("figure", "style"):
            style = read_style(_beside(folder, figure["style"], "style"))
        data["figure"] = figure | {"style": style}
    with inside():
        config = Config.model_validate(data, context=limits)
    _check_name(config.name)
    study = plan(quickened(config) if quick else config, limits)
    names = {point.settings.get(key) for point in study.points for key in PULSE_FILES}
    for name in filter(None, names):
        if study.plugins.absent:
            study.pulses[name] = (Path(name), "")
        else:
            path = _beside(folder, name, "pulse_file")
            study.pulses[name] = (path, digest_of(path))
    return study


def _plain(value: Any) -> Any:
    """A copy of Python's data as YAML would give it."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _of_first_release(folder: Path) -> Path | None:
    """The config of a study that was finished with other bundled configs, and other draws."""
    try:
        record = json.loads((folder / "run.json").read_bytes())
        earlier = record["complete"] and "generator" not in record
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if not (earlier and (config := folder / "config.yaml").is_file()):
        return None
    advice = "--overwrite or another --out computes this release's"
    print(f"note: {folder} holds an earlier release's study; {advice}", file=sys.stderr)
    return config


def _beside(folder: Path, name: str, what: str) -> Path:
    for path in (folder / name, Path(name)):
        if path.is_file():
            return path
    raise Mistake(f"the {what} {name!r} is neither beside the config nor in this folder")


def _read(path: Path) -> str:
    """The file's text. No-break spaces, as pasted from a web page, are letters to YAML."""
    text, raw = read_text(path), path.read_bytes()
    utf16_or_32 = b"\0" in raw
    if not utf16_or_32 and raw.decode("utf-8", "ignore").encode() != raw:
        _warn_of_guess(path, text)
    return re.sub("[\xa0\u202f]", " ", unicodedata.normalize("NFC", text))


def _warn_of_guess(path: Path, text: str) -> None:
    """A wrong code page can only garble words, so the run goes on."""
    for number, line in enumerate(text.split("\n"), 1):
        if not line.isascii() and not line.lstrip().startswith("#"):
            print(
                f"warning: {path} is not UTF-8, so it was read as Windows-1252; if line {number} "
                f"should not read {shown(line.strip())}, save the file as UTF-8",
                file=sys.stderr,
            )
            return


def _assign(data: dict, assignment: str, limits: Limits) -> list[Place]:
    try:
        return assign(data, assignment, limits)
    except Mistake as mistake:
        raise ValueError(f"--set {assignment}: {mistake}") from None


def _check_name(name: str) -> None:
    unusable = re.search(r'[/\\:*?"<>|\x00-\x1f]', name) or len(name.encode()) > 200
    if unusable or not name.strip() or name.startswith(".") or name.lower() == "index.html":
        raise Mistake(f"{name!r} cannot name the results' folder; give a plain `name`", "name")


def _origin(path: Path | None, document: Document, assigned: dict[Place, str], place: Place) -> str:
    source = path.stem if path and path in bundled().values() else str(path or "the config")
    for changed, assignment in reversed(assigned.items()):
        if dotted(place[: len(changed)]) == dotted(changed):
            return f"{source}, --set {assignment}, {dotted(place)}"
    line = document.line(place)
    return ", ".join(filter(None, [source, f"line {line}" if line else "", dotted(place)]))
