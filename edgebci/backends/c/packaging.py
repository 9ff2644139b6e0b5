"""What goes around the C so that it drops into a project: CMake and a README, or an Arduino library."""

import json
import re
from pathlib import Path
from typing import Any

from edgebci._version import __version__
from edgebci.backends import ownership
from edgebci.backends.c import text
from edgebci.backends.c.generate import memory_bytes, render
from edgebci.backends.description import Description
from edgebci.backends.fixed import Program
from edgebci.backends.ownership import Files
from edgebci.errors import InputError

SKETCHES = ("SelfTest", "AnalogPins", "BoardLink")


def cmake_project(sources: Files, program: Program, about: Description, folder: Path) -> Files:
    """`sources`, a README, and one CMake file for this decoder and those already in `folder`."""
    decoders = sorted({about.name, *_other_decoders(folder, about.name)})
    mark = ownership.mark("the decoders in this folder")
    cmake_file = ownership.free_name(folder, mark, "CMakeLists.txt", "edgebci.cmake")
    cmake = render("cmake/CMakeLists.txt.j2", {"mark": mark, "decoders": decoders})
    return {**sources, cmake_file: cmake, **_readme(_context(program, about), folder, cmake_file)}


def arduino_library(sources: Files, program: Program, about: Description, folder: Path) -> Files:
    """A library in the layout that the Arduino tools and PlatformIO share."""
    context = _context(program, about)
    ours = ownership.may_write(folder / "library.properties", context["mark"]) and (
        (folder / "library.properties").exists() or not (folder / "library.json").exists()
    )
    if not ours:
        raise InputError(f"{folder} holds another library. Export {about.name} into a folder of its own.")
    context["sentence"] = (
        f"An EEG decoder in fixed point: {len(about.channels)} channels at {about.rate:g} Hz."
    )
    context["library_version"] = ".".join([*re.findall(r"\d+", __version__), "0", "0"][:3])
    manifest = {
        "name": about.name,
        "version": context["library_version"],
        "description": context["sentence"],
        "frameworks": "*",
        "platforms": "*",
        "headers": f"{about.name}.h",
    }
    return {
        "library.properties": render("arduino/library.properties.j2", context),
        "library.json": json.dumps(manifest, indent=2) + "\n",
        **_readme(context, folder, None),
        **{f"src/{name}": source for name, source in sources.items()},
        **{f"examples/{name}/{name}.ino": render(f"arduino/{name}.ino.j2", context) for name in SKETCHES},
    }


def _context(program: Program, about: Description) -> dict[str, Any]:
    state_bytes, table_bytes = memory_bytes(program)
    return {
        **vars(about),
        "NAME": about.name.upper(),
        "mark": ownership.mark(about.name),
        "markdown": text.markdown,
        "graph": program.graph,
        "uv_per_count": program.uv_per_count,
        "state_bytes": state_bytes,
        "table_bytes": table_bytes,
    }


def _readme(context: dict[str, Any], folder: Path, cmake_file: str | None) -> dict[str, str]:
    name = ownership.free_name(folder, context["mark"], "README.md", f"README_{context['name']}.md")
    return {name: render("cmake/README.md.j2", {**context, "cmake_file": cmake_file})}


def _other_decoders(folder: Path, name: str) -> list[str]:
    found = [
        path.stem
        for path in folder.glob("*.c")
        if re.fullmatch(r"\w+", path.stem, re.ASCII)
        and path.stem != name
        and path.with_name(f"{path.stem}_weights.h").exists()
        and ownership.is_signed(path)
    ]
    for other in found:
        if other.lower() == name.lower():
            raise InputError(
                f"{folder} holds the decoder {other}, whose macros {name} would share. Rename one."
            )
    return found
