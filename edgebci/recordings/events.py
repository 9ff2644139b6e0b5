"""Events from trigger channels and from the table beside a recording."""

import csv
import re
from pathlib import Path

import numpy as np

from edgebci._arrays import Floats
from edgebci.errors import InputError
from edgebci.recordings.recording import Event

_LABEL_COLUMNS = ("trial_type", "value", "label")
_ABSENT = ("", "n/a")


def label_text(value: object) -> str:
    """A class label as text. The number 1.0 is class `1`."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()


def trigger_events(channel: Floats) -> list[Event]:
    """An event wherever the channel changes to a code other than zero."""
    codes = np.rint(np.nan_to_num(channel)).astype(np.int64)
    changes = np.flatnonzero(np.diff(codes)) + 1
    # A code at the very start is a pulse if zero follows it; otherwise it is the line's idle level.
    if len(changes) and codes[changes[0]] == 0:
        changes = np.r_[0, changes]
    return [Event(int(sample), str(codes[sample])) for sample in changes if codes[sample]]


def companion(path: Path, *endings: str) -> Path | None:
    """The file beside `path` that shares its name, with or without `_raw` or `_eeg`, up to an ending."""
    stem = Path(path.name.removesuffix(".gz")).stem
    stems = (stem, re.sub(r"[-_](raw|eeg)$", "", stem))
    candidates = (path.with_name(start + ending) for start in stems for ending in endings)
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def table_events(path: Path, rate: float) -> list[Event]:
    """A BIDS events table: `onset` and `duration` in seconds, and `trial_type` or else `value`."""
    try:
        content = path.read_bytes()
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        rows = list(csv.reader(text.splitlines(), delimiter="\t"))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"cannot read the events in {path.name}: {error}.") from error
    lines = [(number, row) for number, row in enumerate(rows, 1) if "".join(row).strip()]
    columns = [cell.strip().casefold() for cell in lines[0][1]] if lines else []
    if "onset" not in columns or not set(columns) & set(_LABEL_COLUMNS):
        raise InputError(f"{path.name} needs the tab-separated columns onset, and trial_type or value.")

    def samples(seconds: str) -> int:
        return round(float(seconds.replace(",", ".")) * rate)

    events = []
    for number, row in lines[1:]:
        cells = {
            column: cell.strip()
            for column, cell in zip(columns, row, strict=False)
            if cell.strip().casefold() not in _ABSENT
        }
        label = next((cells[column] for column in _LABEL_COLUMNS if column in cells), None)
        try:
            onset = samples(cells["onset"]) if "onset" in cells else None
            duration = max(samples(cells.get("duration", "0")), 0)
        except (ValueError, OverflowError) as error:
            raise InputError(f"line {number} of {path.name}: onset and duration must be seconds.") from error
        if label is not None and onset is not None:
            events.append(Event(onset, label, duration))
    return events
