"""The `sim:*` back ends: the export, cross-compiled and run on an emulated core."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgebci.backends.c.cores import Core, first_board
from edgebci.backends.c.cycles import Cost
from edgebci.backends.c.exported import CompiledBackend, ExportedC
from edgebci.backends.c.machine import RAM, Machine
from edgebci.backends.c.toolchain import build_image

_COUNTED_DECISIONS = 3  # counting is slow, and the cost hardly depends on the signal
_COUNTED_INSTRUCTIONS = 5_000_000


class SimBackend(CompiledBackend):
    def __init__(self, exported: ExportedC, core: Core, flags: Sequence[str] = ()) -> None:
        self.name, self.board = f"sim:{core.name}", first_board(core)
        self.estimated_for = f"{self.board.title} at {self.board.mhz} MHz"
        with tempfile.TemporaryDirectory(prefix="edgebci-") as folder:
            build_image(exported.source, core, Path(folder) / "decoder.elf", flags)
            self.machine = Machine(core, Path(folder) / "decoder.elf")
        self.state_bytes = self.machine.call("driver_state_bytes")
        super().__init__(exported)
        self._results = RAM + -(-self.state_bytes // 8) * 8
        self._samples = self._results + 4 * int(np.prod(self.results_shape))
        self.costs: list[Cost] = []
        """Of the first few pushes that decided."""

    def _call(self, function: str, *arguments: int) -> int:
        return self.machine.call(f"driver_{function}", RAM, *arguments)

    def push_counts(self, counts: NDArray[np.int32]) -> NDArray[np.int32]:
        self.machine.write(self._samples, counts.tobytes())
        decisions = self._call("push", self._samples, len(counts), self._results)
        rows = self.machine.read(self._results, 4 * decisions * self.results_shape[1])
        return np.frombuffer(rows, dtype="<i4").reshape(decisions, self.results_shape[1])

    def _push(self, counts: NDArray[np.int32]) -> NDArray[np.int32]:
        """At first, each sample that may decide goes in alone, and its cost is counted."""
        hop, window = self.exported.hop, self.exported.window
        parts, done = [], 0
        for end in range(hop - self._sample % hop, len(counts) + 1, hop):
            spent = sum(cost.instructions for cost in self.costs)
            if len(self.costs) >= _COUNTED_DECISIONS or spent > _COUNTED_INSTRUCTIONS:
                break
            if self._sample + end >= window:
                parts.append(self._moved(self.push_counts(counts[done : end - 1]), done))
                with self.machine.counting() as counter:
                    parts.append(self._moved(self.push_counts(counts[end - 1 : end]), end - 1))
                if len(parts[-1]):
                    self.costs.append(counter.total())
                done = end
        return np.concatenate([*parts, self._moved(self.push_counts(counts[done:]), done)])

    @staticmethod
    def _moved(rows: NDArray[np.int32], samples: int) -> NDArray[np.int32]:
        return np.column_stack([rows[:, 0] + samples, rows[:, 1:]])

    def _seconds(self) -> float:
        return max((cost.cycles for cost in self.costs), default=0) / (self.board.mhz * 1e6)
