"""`read`: any supported file to a recording."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .formats.hdf5 import list_hdf5
from .formats.matlab import list_matlab
from .formats.netcdf import list_netcdf
from .formats.numpy_files import list_npy, list_npz
from .formats.stored import Contents, Stored
from .formats.text.parsing import read_text_table
from .formats.touchstone import begins_as_touchstone, read_touchstone
from .formats.variables import table_from_arrays
from .formats.wav import read_wav
from .guards import MAX_FREQUENCIES, MAX_VALUES, STRETCH, check_file, listing
from .recording.matrix import Matrix, to_matrix
from .recording.options import ReadOptions
from .recording.recording import Recording
from .recording.selection import to_recording
from .table.labels import Domain
from .table.polar import PhaseUnit
from .table.table import Columns, Table

_SIGNATURES = {
    b"\x93NUMPY": "npy",
    b"PK": "npz",
    b"MATLAB 7.3": "mat73",
    b"MATLAB 5": "mat",
    b"\x89HDF": "hdf5",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"RIFF": "wav",
    b"RIFX": "wav",
    b"RF64": "wav",
}
# Bytes 124 to 127: the version, in either byte order. The text before them may name any release.
_MATLAB_VERSIONS = {b"\0\1IM": "mat", b"\1\0MI": "mat", b"\0\2IM": "mat73", b"\2\0MI": "mat73"}
_SUFFIXES = {".npy": "npy", ".npz": "npz", ".h5": "hdf5", ".hdf5": "hdf5", ".wav": "wav"}
_LISTERS = {
    "npy": list_npy,
    "npz": list_npz,
    "mat": list_matlab,
    "mat73": lambda path: list_hdf5(path, matlab=True),
    "hdf5": list_hdf5,
    "netcdf": list_netcdf,
}


def read(
    path: str | Path,
    *,
    domain: Domain | None = None,
    variable: str | Sequence[str] | None = None,
    axis: str | int | None = None,
    columns: Columns | None = None,
    where: str | None = None,
    range: tuple[float, float] | None = None,
    sample_rate: float | None = None,
    unit: str | None = None,
    pairs: bool | None = None,
    phase: PhaseUnit | None = None,
    transpose: bool | None = None,
    skip_rows: int = 0,
    skip_missing: bool = False,
    decimal: str | None = None,
) -> Recording:
    """Read traces or spectra from text, .npy, .npz, MATLAB, HDF5, netCDF, WAV or Touchstone.

    What the file does not settle raises a `ValueError` that names the option to give, in its
    command-line spelling: `--sample-rate` is the keyword `sample_rate`. Anything left out or
    adjusted is reported by an `InputWarning`.

    Args:
        path: the file. Binary formats are recognised by their content.
        domain: "time" or "frequency", if the name of the axis does not say.
        variable: the array of samples, such as "scan.traces" or "counts[0,4]", or a list of them.
        axis: the column or array with the times or frequencies; "none" ignores the file's.
        columns: snapshots by name or by number from 1, as a list or as text such as "2-9,12".
        where: keeps the snapshots for which two arrays agree, "tx=rx", or one has a value, "tx=5".
            `columns` then counts among those.
        range: the stretch (first, last) of the axis to keep, in the file's unit.
        sample_rate: samples per unit of time, for a file without times.
        unit: the unit of an axis that states none, such as "us".
        pairs: whether the columns alternate between real and imaginary parts.
        phase: "deg" or "rad", for a column of phases whose heading has no unit.
        transpose: whether each row, rather than each column, is a snapshot.
        skip_rows: lines to pass over at the top of a text file.
        skip_missing: leave out the rows of a spectrum that have an empty cell or NaN, and take
            the unreadable cells of a trace for missing samples, as its empty ones always are.
        decimal: the decimal mark of a text file, "." or ",".

    Returns:
        The samples, (N, L), on their axis, in the file's units.

    Examples:
        >>> table = np.column_stack([np.arange(51), np.sin(np.arange(51))])
        >>> np.savetxt("trace.csv", table, delimiter=",", header="time (ns),volts", comments="")
        >>> recording = vp.io.read("trace.csv")
        >>> recording.values.shape, recording.unit
        ((51, 1), 'ns')
    """
    options = ReadOptions(
        domain=domain,
        variable=variable,
        axis=axis,
        columns=columns,
        where=where,
        range=range,
        sample_rate=sample_rate,
        unit=unit,
        pairs=pairs,
        phase=phase,
        transpose=transpose,
        skip_rows=skip_rows,
        skip_missing=skip_missing,
        decimal=decimal,
    )
    return read_with(Path(path), options)


def read_with(path: Path, options: ReadOptions) -> Recording:
    check_file(path)
    try:
        return to_recording(read_table(path, options).without_marks(), options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_opening(path: Path, options: ReadOptions) -> tuple[Recording, int] | None:
    """The first rows of a very long array and its length, to judge it by before it is loaded."""
    with contextlib.suppress(ValueError, OSError), warnings.catch_warnings(action="ignore"):
        check_file(path)
        if options.range or (kind := _format_of(path)) not in _LISTERS or kind == "mat":
            return None
        contents = _LISTERS[kind](path)
        length = max(size for item in contents for size in getattr(item, "shape", ()))
        if 2 * MAX_FREQUENCIES < length <= MAX_VALUES:
            cut = [a.shortened(length, STRETCH) if isinstance(a, Stored) else a for a in contents]
            opening = to_recording(_from_arrays(cut, options), options)
            return (opening, length) if len(opening.axis) == STRETCH else None
    return None


def read_matrix(path: Path, options: ReadOptions) -> Matrix:
    """Numbers that need no axis, such as an array's snapshots or positions."""
    check_file(path)
    try:
        return to_matrix(read_table(path, options).without_marks(), options)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _format_of(path: Path) -> str:
    """By content where the format has a signature, because suffixes are often wrong."""
    with path.open("rb") as file:
        head = file.read(4096)
    suffix = path.suffix.lower()
    if head.startswith(b"MATLAB") and head[124:128] in _MATLAB_VERSIONS:
        return _MATLAB_VERSIONS[head[124:128]]
    signed = (kind for signature, kind in _SIGNATURES.items() if head.startswith(signature))
    if (kind := next(signed, None)) and (kind != "npz" or head[2:3] < b" "):
        return kind
    if re.fullmatch(r"\.([syzgh]\d+p|ts)", suffix) or begins_as_touchstone(head):
        return "touchstone"
    if suffix == ".mat" and b"\0" in head[:64]:
        return "mat"
    if head.startswith(b"CDF\x05"):
        raise ValueError("it is netCDF's CDF-5, which is not read; convert it with nccopy -k nc4")
    if head.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("it is a spreadsheet or a compressed file; export or unpack it as CSV")
    return _SUFFIXES.get(suffix, "text")


def _from_arrays(contents: Contents, options: ReadOptions) -> Table:
    return table_from_arrays(
        contents,
        variable=options.variable,
        axis=None if options.axis is None else str(options.axis),
        where=options.where,
        domain=options.domain or options.assumed_domain,
        transpose=options.transpose,
        separate=options.separate,
    )


def read_table(path: Path, options: ReadOptions) -> Table:
    if (kind := _format_of(path)) in _LISTERS:
        return _from_arrays(_LISTERS[kind](path), options)
    if options.variable or options.where:
        flag = "--variable" if options.variable else "--where"
        raise ValueError(f"it has columns, not variables; use --columns instead of {flag}")
    if kind == "text":
        table = read_text_table(path, skip_rows=options.skip_rows, decimal=options.decimal)
        is_row_vector = len(table.values) == 1 and not any(table.names)
        turns = table.has_axis_in_a_row() if options.transpose is None else options.transpose
        return table.transposed() if turns or is_row_vector else table
    table = read_wav(path) if kind == "wav" else read_touchstone(path)
    if kind == "touchstone" and len(table.names) > 1 and options.columns is None:
        raise ValueError(f"choose the S-parameters with --columns: {listing(table.names)}")
    return replace(table, axis=None, axis_name="") if options.axis == "none" else table
