"""Writing files whole or not at all, and finding the data that ships with the package."""

import os
import secrets
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from edgebci.errors import InputError


def shipped(folder: str) -> Path:
    """`export` or `firmware_sim`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_data" / folder
    return installed if installed.is_dir() else package.parent / folder


def write_files(files: Mapping[Path, bytes | str]) -> None:
    """Write every file in full beside its place, and only then move them all in."""
    staged: dict[Path, Path] = {}
    created: list[Path] = []
    path = Path()
    try:
        for path, content in files.items():
            if path.is_dir():
                raise InputError(f"cannot write {path}: it is a folder.")
            created += [folder for folder in reversed(path.parents) if not folder.exists()]
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{secrets.token_hex(6)}.part")
            with staged[path].open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
        created.clear()
    except FileExistsError as error:
        raise InputError(f"cannot write {path}: {error.filename} is a file, not a folder.") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error
    finally:
        for temporary in staged.values():
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(created):
            with suppress(OSError):
                folder.rmdir()
