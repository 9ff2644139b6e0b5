"""Loss that shows only in when samples arrive."""

_HEAD_START = 256  # samples that a real headset may have had waiting


class Clock:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._first: float | None = None
        self._last = 0.0
        self._samples = 0

    def shortfall(self, samples: int, arrived: float | None) -> float:
        """How many more than these `samples` were due since the last call."""
        if arrived is None:
            return 0
        last, self._last = self._last, arrived
        before, self._samples = self._samples, self._samples + samples
        if self._first is None:
            self._first = arrived
            return 0
        if before > 1.05 * (last - self._first) * self._rate + _HEAD_START:
            return 0  # played faster than real time, so the clock says nothing
        return (arrived - last) * self._rate - samples
