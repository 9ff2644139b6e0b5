"""What an export says about itself."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from edgebci.errors import InputError


@dataclass(frozen=True)
class Description:
    name: str
    method: str
    channels: Sequence[str]
    classes: Sequence[str]
    rate: float

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,99}", self.name):
            raise InputError(
                f"the name {self.name!r} must be a C identifier: a letter, then letters, digits or _."
            )
        if re.match(r"(ebci(_|$)|driver$|std(int|def|bool)$|arm_|(u?int|u?int\d+|size)$)", self.name.lower()):
            raise InputError(f"the name {self.name!r} would clash with the C runtime's own; choose another.")
