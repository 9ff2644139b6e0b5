"""NumPy's files: one array of signal, or an archive of cut trials. Nothing is ever unpickled."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from edgebci.errors import InputError
from edgebci.recordings.contents import Contents
from edgebci.recordings.events import label_text
from edgebci.recordings.recording import Event, checked_rate

log = logging.getLogger(__name__)


def read_npy(path: Path) -> Contents:
    with path.open("rb") as file:
        return signal_contents(np.lib.format.read_array(file, allow_pickle=False), path)


def read_npz(path: Path) -> Contents:
    arrays = _archive(path)
    contents = signal_contents(arrays["x"], path)
    if "channels" in arrays:
        contents.channels = [label_text(name) for name in arrays["channels"].ravel().tolist()]
    if "rate" in arrays:
        contents.rate = checked_rate(arrays["rate"].squeeze().tolist(), path.name)
    if "y" not in arrays:
        return contents
    return labelled(contents, arrays["y"].ravel().tolist(), path, arrays["x"].shape)


def labelled(contents: Contents, labels: list[Any], path: Path, shape: tuple[int, ...] = ()) -> Contents:
    """Cut trials, each with its label."""
    if not contents.cut or len(labels) != len(contents.pieces()):
        raise InputError(
            f"in {path.name}, X must be (trials, channels, samples) and y must hold one label for each "
            f"trial. X is {shape or contents.data.shape} and y is {(len(labels),)}."
        )
    events = [
        Event(start, label_text(label), stop - start)
        for label, (start, stop) in zip(labels, contents.pieces(), strict=True)
    ]
    return replace(contents, events=events)


def _archive(path: Path) -> dict[str, np.ndarray]:
    arrays = {}
    with path.open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as archive:
        keys = {key.casefold(): key for key in archive.files}
        if "x" not in keys:
            raise InputError(
                f"{path.name} is not a recording: an .npz needs the trials as X and their labels as y.\n"
                f"It has: {', '.join(archive.files[:8]) or 'nothing'}."
            )
        for key in keys.keys() & {"x", "y", "channels", "rate"}:
            try:
                arrays[key] = archive[keys[key]]
            except ValueError as error:
                if "pickle" not in str(error):
                    raise
                raise InputError(
                    f"{keys[key]} in {path.name} holds pickled Python objects, which are unsafe to load.\n"
                    "Save it as plain numbers or text, for example with .astype(str)."
                ) from error
    return arrays


def signal_contents(array: np.ndarray, path: Path) -> Contents:
    if array.dtype.kind not in "iuf" or array.ndim not in (1, 2, 3) or array.size == 0:
        raise InputError(
            f"{path.name} must hold real numbers as (channels, samples) or (trials, channels, samples). "
            f"It holds {array.dtype} in the shape {array.shape}."
        )
    data = np.atleast_2d(array).astype(np.float64)
    if data.ndim == 3:
        trials, _, length = data.shape
        return Contents(np.hstack(list(data)), pauses=tuple(range(length, trials * length, length)), cut=True)
    if len(data) > data.shape[1]:
        log.info("%s has more rows than columns, so its columns are taken as channels.", path.name)
        data = np.ascontiguousarray(data.T)
    return Contents(data)
