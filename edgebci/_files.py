"""Writing files whole or not at all, and finding the data that ships with the package."""

import os
import secrets
import stat
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from edgebci.errors import InputError

_ABANDONED_SECONDS = 3600


def shipped(folder: str) -> Path:
    """`export` or `firmware_sim`: inside the package when installed, beside it in a checkout."""
    package = Path(__file__).parent
    installed = package / "_data" / folder
    return installed if installed.is_dir() else package.parent / folder


def write_files(files: Mapping[Path, bytes | str]) -> None:
    """Write every file in full beside its place, and only then move them all in.

    A file that is replaced keeps its permissions, and a symbolic link keeps pointing at it.
    """
    staged: dict[Path, tuple[Path, Path]] = {}
    created: list[Path] = []
    path = Path()
    try:
        for path, content in files.items():
            target = Path(os.path.realpath(path))
            mode = _mode_to_keep(path)
            created += [folder for folder in reversed(target.parents) if not folder.exists()]
            target.parent.mkdir(parents=True, exist_ok=True)
            temporary = _fresh_part(target)
            staged[path] = temporary, target
            with temporary.open("xb") as file:
                if mode is not None:
                    with suppress(OSError):  # a memory card has no permissions
                        temporary.chmod(mode)
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path in staged:
            temporary, target = staged[path]
            temporary.replace(target)
        created.clear()
    except FileExistsError as error:
        raise InputError(f"cannot write {path}: {error.filename} is a file, not a folder.") from error
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}.") from error
    finally:
        for temporary, _ in staged.values():
            with suppress(OSError):
                temporary.unlink()
        for folder in reversed(created):
            with suppress(OSError):
                folder.rmdir()


def _mode_to_keep(path: Path) -> int | None:
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return None
    if not stat.S_ISREG(mode):
        raise InputError(f"cannot write {path}: it is {'a folder' if path.is_dir() else 'a device or pipe'}.")
    if not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only.")
    return stat.S_IMODE(mode)


def _fresh_part(target: Path) -> Path:
    """A name to write under. It clears what killed runs left: of this file at once, of others when old."""
    prefix = f".edgebci-{zlib.crc32(os.fsencode(target.name)):08x}-"
    for part in target.parent.glob(".edgebci-*.part"):
        with suppress(OSError):
            if part.name.startswith(prefix) or time.time() - part.stat().st_mtime > _ABANDONED_SECONDS:
                part.unlink()
    return target.with_name(f"{prefix}{secrets.token_hex(6)}.part")
