"""The export formats."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path

from edgebci._files import write_files
from edgebci.errors import InputError
from edgebci.model.model import Model

log = logging.getLogger(__name__)


def _onnx(model: Model, name: str, uv_per_count: float | None) -> Mapping[str, bytes | str]:
    from edgebci.backends.onnx.generate import onnx_files

    if uv_per_count:
        raise InputError(
            "an ONNX export takes microvolts, so --headset and --uv-per-count do not apply to it."
        )
    return onnx_files(model._details.graph, model._description(name))


def _c(model: Model, name: str, uv_per_count: float | None) -> Mapping[str, bytes | str]:
    from edgebci.backends.c.generate import c_files

    return c_files(model._program(uv_per_count), model._description(name), model._details.level)


def _pi(model: Model, name: str, uv_per_count: float | None) -> Mapping[str, bytes | str]:
    from edgebci.backends.pi.generate import pi_files
    from edgebci.harness.parity import FLOAT

    if uv_per_count:
        raise InputError(
            "a Pi export is told its headset when it runs, so leave out --headset and --uv-per-count."
        )
    return pi_files(model._details.graph, model._description(name), model._details.level, FLOAT.tolerance)


def _firmware(model: Model, name: str, uv_per_count: float | None) -> Mapping[str, bytes | str]:
    from edgebci.backends.c.firmware import firmware_files

    return {**_c(model, name, uv_per_count), **firmware_files(model._description(name), uv_per_count)}


FORMATS: dict[str, Callable[[Model, str, float | None], Mapping[str, bytes | str]]] = {
    "onnx": _onnx,
    "c": _c,
    "firmware": _firmware,
    "arduino": _c,
    "pi": _pi,
}


def export(
    model: Model, folder: Path, format: str, name: str, headset: str | None, uv_per_count: float | None
) -> list[Path]:
    if format not in FORMATS:
        raise InputError(f"there is no export format {format!r}. Choose from: {', '.join(FORMATS)}.")
    uv_per_count = _input_scale(model, headset, uv_per_count)
    contents = FORMATS[format](model, name, uv_per_count)
    if format in ("c", "arduino"):
        from edgebci.backends.c.packaging import arduino_library, cmake_project

        package = cmake_project if format == "c" else arduino_library
        contents = package(contents, model._program(uv_per_count), model._description(name), folder)
    if headset == "cyton":
        from edgebci.backends.c.firmware import with_cyton_parser

        contents = with_cyton_parser(contents)
    files = {folder / relative: content for relative, content in contents.items()}
    write_files(files)
    return list(files)


def _input_scale(model: Model, headset: str | None, uv_per_count: float | None) -> float | None:
    if headset is not None:
        from edgebci.headsets import UV_PER_COUNT

        if uv_per_count is not None:
            raise InputError("--headset and --uv-per-count both set the input scale. Give one.")
        if headset not in UV_PER_COUNT:
            raise InputError(
                f"no input scale is known for {headset!r}. Choose from: {', '.join(UV_PER_COUNT)}."
            )
        uv_per_count = UV_PER_COUNT[headset]
    if uv_per_count is None:
        return None
    if not 1e-30 < uv_per_count < 1e30:
        raise InputError(f"--uv-per-count must be a positive number, not {uv_per_count}.")
    counts = model._details.level / uv_per_count
    if not 4 <= counts <= 2**24:
        log.warning(
            "At %g µV a count, the training signal moves %.2g counts a sample, so it would be %s. "
            "Was the training data in the right unit?",
            *(uv_per_count, counts, "rounded away" if counts < 4 else "clipped"),
        )
    return float(uv_per_count)
