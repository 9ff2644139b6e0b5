"""The trained model."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from edgebci.backends.description import Description
from edgebci.backends.fixed import Program, quantise
from edgebci.errors import InputError
from edgebci.graph import Graph
from edgebci.model.task import Task


@dataclass(frozen=True, eq=False)
class Details:
    """What a model holds beyond its public attributes."""

    graph: Graph
    task: Task
    level: float
    """The typical step between samples of the training signal, in µV."""
    narrow: tuple[int, ...]
    """Positions of the nodes that work in 16 bits in fixed point."""
    resampled_from: tuple[float, ...]
    """Rates of training recordings that were resampled. Other recordings at these rates are too."""
    training: dict[str, Any]
    """For people: the options used, the notes given and the number of trials."""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A decoder's whole chain, from raw samples to the decision. `train` and `load` make one."""

    method: str
    channels: list[str]
    """In the order of the exports' inputs."""
    classes: list[str]
    """In the order of the scores."""
    rate: float
    uv_per_count: float
    """The size of one input count in fixed point, unless an export names another."""
    _details: Details

    def __post_init__(self) -> None:
        graph = self._details.graph
        if (len(self.channels), len(self.classes)) != (graph.channels, graph.classes):
            raise InputError("the model's names do not match its graph.")

    @property
    def window(self) -> int:
        """In samples."""
        return self._details.graph.window

    @property
    def hop(self) -> int:
        """In samples."""
        return self._details.graph.hop

    def __repr__(self) -> str:
        return (
            f"<Model {self.method}: {len(self.channels)} channels at {self.rate:g} Hz, "
            f"classes {', '.join(self.classes)}>"
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a `.ebci` file, whole or not at all."""
        from edgebci.model.file import save

        save(self, Path(path))

    def export(
        self,
        folder: str | os.PathLike[str],
        format: str = "onnx",
        *,
        name: str = "bci",
        headset: str | None = None,
        uv_per_count: float | None = None,
    ) -> list[Path]:
        """Write the export into `folder`, leaving its other files alone, and give the files written.

        `headset` or `uv_per_count` sets the size of an input count of the C.
        """
        from edgebci.model.exporting import export

        return export(self, Path(folder), format, name, headset, uv_per_count)

    def _description(self, name: str = "bci") -> Description:
        return Description(name, self.method, self.channels, self.classes, self.rate)

    def _program(self, uv_per_count: float | None = None) -> Program:
        return quantise(self._details.graph, self._details.narrow, uv_per_count or self.uv_per_count)
