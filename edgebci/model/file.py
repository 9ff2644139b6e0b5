"""The `.ebci` file: a zip of `model.json` and `.npy` arrays. docs/model-format.md describes it."""

import io
import json
import math
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from edgebci._files import write_files
from edgebci.errors import InputError
from edgebci.graph import OPS, Graph, Node, Quality
from edgebci.model.model import Details, Model
from edgebci.model.task import Task, checked_span

FORMAT_VERSION = 1
_LARGEST_UNPACKED = 512 * 2**20
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError),
    *(KeyError, IndexError, TypeError, ValueError, AttributeError, ArithmeticError),
)


def save(model: Model, path: Path) -> None:
    details, arrays = model._details, {}
    graph = details.graph
    position = {node: i for i, node in enumerate(graph.nodes)}

    def stored(value: Any, name: str) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        arrays[f"{name}.npy"] = value
        return {"array": f"{name}.npy"}

    document = {
        "format": "edgebci",
        "version": FORMAT_VERSION,
        "method": model.method,
        "channels": model.channels,
        "classes": model.classes,
        "rate": model.rate,
        "events": list(details.task.events.items()),
        "span": details.task.span,
        "level": details.level,
        "resampled_from": details.resampled_from,
        "training": details.training,
        "fixed_point": {"uv_per_count": model.uv_per_count, "narrow": details.narrow},
        "window": graph.window,
        "warmup": graph.warmup,
        "reject_below": graph.reject_below,
        **({"dwell": graph.dwell} if graph.dwell > 1 else {}),
        **({"lingering": graph.lingering} if graph.lingering else {}),
        "quality": {"thresholds": stored(graph.quality.thresholds, "thresholds"), "hops": graph.quality.hops},
        "nodes": [
            {"op": type(node).__name__, "inputs": [position[x] for x in node.inputs]}
            | {key: stored(value, f"{i}_{key}") for key, value in node.parameters.items()}
            for i, node in enumerate(graph.nodes)
        ],
    }
    members = {"model.json": json.dumps(document, indent=1, default=lambda value: value.tolist()).encode()}
    for name, array in arrays.items():
        np.save(buffer := io.BytesIO(), np.ascontiguousarray(array), allow_pickle=False)
        members[name] = buffer.getvalue()
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)  # ZipInfo has a fixed date
    write_files({path: packed.getvalue()})


def is_model(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return "model.json" in archive.namelist()
    except (OSError, *_DAMAGE):
        return path.suffix == ".ebci"


def load(path: str | os.PathLike[str]) -> Model:
    """Open a `.ebci` file."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115 - closed below; only opening may blame the path
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror or error}.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_UNPACKED:
                raise ValueError(f"it unpacks to more than {_LARGEST_UNPACKED // 2**20} MB")
            document = json.loads(archive.read("model.json"))
            version = _typed(document["version"], int)
            if version <= FORMAT_VERSION:
                return _model(document, archive)
    except (OSError, *_DAMAGE) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"{path} is damaged, or is not an edgebci model: {cause}.") from error
    raise InputError(f"{path} has format version {version}, newer than {FORMAT_VERSION}: upgrade edgebci.")


def _model(document: dict[str, Any], archive: zipfile.ZipFile) -> Model:
    def loaded(value: Any) -> Any:
        return _array(archive.read(value["array"])) if isinstance(value, dict) else value

    nodes: list[Node] = []
    for entry in document["nodes"]:
        op = OPS[entry.pop("op")]
        inputs = tuple(nodes[_index(i, len(nodes))] for i in entry.pop("inputs"))
        nodes.append(op(**op.wiring(inputs), **{key: loaded(value) for key, value in entry.items()}))
    quality = Quality(loaded(document["quality"]["thresholds"]), document["quality"]["hops"])
    optional = {key: document[key] for key in ("dwell", "lingering") if key in document}
    graph = Graph(
        nodes[-1], document["window"], quality, document["reject_below"], document["warmup"], **optional
    )
    if graph.nodes != nodes:
        raise ValueError("its stages are out of order")

    classes, fixed_point = _names(document["classes"]), document["fixed_point"]
    events = {_typed(label, str): classes[classes.index(name)] for label, name in document["events"]}
    details = Details(
        graph,
        Task(events, document["span"] and checked_span(document["span"])),
        _positive(document["level"]),
        tuple(_index(i, len(nodes)) for i in fixed_point["narrow"]),
        tuple(map(_positive, document["resampled_from"])),
        document["training"]
        | {key: _typed(document["training"][key], dict) for key in ("trials", "options")},
    )
    rate, uv_per_count = _positive(document["rate"]), _positive(fixed_point["uv_per_count"])
    return Model(
        _typed(document["method"], str), _names(document["channels"]), classes, rate, uv_per_count, details
    )


def _array(content: bytes) -> np.ndarray:
    """Read with no trust in the header's size, which NumPy would allocate before it looks."""
    buffer = io.BytesIO(content)
    if np.lib.format.read_magic(buffer) != (1, 0):
        raise ValueError("an array has an unknown header")
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(buffer)
    if fortran_order or dtype.str not in ("<f8", "<i8"):
        raise ValueError(f"an array holds {dtype}")
    return np.frombuffer(content, dtype, offset=buffer.tell()).reshape(shape)


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(f"it has a {type(value).__name__} where a {kind.__name__} belongs")
    return value


def _index(value: Any, limit: int) -> int:
    if not 0 <= _typed(value, int) < limit:
        raise ValueError(f"it refers to stage {value}, which is not there")
    return value


def _positive(value: Any) -> float:
    if not (math.isfinite(value) and 1e-30 < value < 1e30):
        raise ValueError(f"it has {value} where a positive number belongs")
    return float(value)


def _names(value: Any) -> list[str]:
    names = [_typed(name, str) for name in _typed(value, list)]
    if len(set(names)) != len(names):
        raise ValueError("it repeats a name")
    return names
