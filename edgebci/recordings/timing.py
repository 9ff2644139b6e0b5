"""The rate and the pauses that a column of timestamps or a packet counter reveals."""

import math
from collections.abc import Sequence

import numpy as np

from edgebci._arrays import Floats
from edgebci.recordings.missing import LONGEST_BRIDGE_SECONDS

_USUAL_RATES = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048)
_CLOCK_ERROR = 0.003
_DEVICE_RATE_ERROR = 0.08
_CATCH_UP_SECONDS = 2


def seconds_per_tick(times: Floats) -> float | None:
    """Whether a clock without a unit counts s, ms, µs or ns. None if it may as well count samples."""
    period = _rough_period(times)
    for unit in (1, 1e-3, 1e-6, 1e-9):
        if 1e9 < times[0] * unit < 4e9:  # since 1970
            return unit
    if period == 1:
        return None
    return next((unit for unit in (1, 1e-3, 1e-6, 1e-9) if 2e-4 < period * unit < 0.03), None)


def clock_rate(times: Floats, device_rates: Sequence[float] = ()) -> float | None:
    """From a line fitted to each unbroken piece, since single steps are rounded or come in bursts."""
    period = _rough_period(times)
    if not period:
        return None
    steps = np.diff(times) / period
    regular = np.mean(steps < 0.5) < 0.01 and np.mean(steps < 1.5) > 0.9
    # A regular clock also shows the few rows that were lost.
    samples = np.r_[0, np.cumsum(np.rint(steps) if regular else np.ones(len(steps)))]
    # Of rows that arrive together, only the last is stamped on time.
    timely = np.flatnonzero(np.r_[np.abs(steps) > 0.25, regular])
    pieces = np.split(timely, np.searchsorted(timely, _jumps(times, period)))
    spread = covariance = 0.0
    for count, time in ((samples[rows], times[rows]) for rows in pieces if len(rows)):
        centred = count - count.mean()
        spread += centred @ centred
        covariance += centred @ (time - time[0])
    if covariance <= 0:
        return None
    rate = spread / covariance
    for rates, error in ((device_rates, _DEVICE_RATE_ERROR), (_USUAL_RATES, _CLOCK_ERROR)):
        nearest = min(rates, key=lambda each: abs(each - rate), default=0)
        if math.isclose(nearest, rate, rel_tol=error):
            return float(nearest)
    return float(f"{rate:.5g}")


def clock_pauses(times: Floats, rate: float) -> list[int]:
    """Where the clock jumps. Rows that were only delivered late, and catch up, are no pause."""
    lateness = times - np.arange(len(times)) / rate
    reach = math.ceil(_CATCH_UP_SECONDS * rate)
    jumps = _jumps(times, 1 / rate)
    return [
        jump
        for jump, end in zip(jumps, [*jumps[1:], len(times)], strict=False)
        if times[jump] < times[jump - 1]
        or lateness[jump : min(jump + reach, end)].min() - lateness[jump - 1] > LONGEST_BRIDGE_SECONDS
    ]


def is_counter(values: Floats) -> bool:
    """True if it mostly rises by one whole step."""
    steps = np.diff(values)
    return len(steps) > 0 and any(np.mean(steps == step) > 0.8 for step in (1, 2))


def counter_pauses(counter: Floats, rate: float) -> list[int]:
    """Where a counter, which may wrap, skips more samples than a short gap holds."""
    rows = np.flatnonzero(np.isfinite(counter))
    if not is_counter(counter[rows]):
        return []
    steps = np.diff(counter[rows])
    step = np.median(steps)
    lost = steps % (np.ptp(counter[rows]) + step) / step - np.diff(rows)
    return rows[1:][lost > LONGEST_BRIDGE_SECONDS * rate].tolist()


def _arrivals(times: Floats) -> tuple[Floats, Floats]:
    """The wait before each burst of rows, and the number of rows in it. Most clocks give bursts of one."""
    steps = np.diff(times)
    lag = min(max(len(times) // 4, 1), 512)
    average = np.median(np.abs(times[lag:] - times[:-lag])) / lag if len(steps) else 0
    starts = np.flatnonzero(steps > average / 4)
    if len(starts) < 4 and np.count_nonzero(steps > 0) > len(steps) / 2:
        starts = np.flatnonzero(steps > 0)  # a pause has swamped the average
    return steps[starts], np.diff(starts, append=len(steps)).astype(float)


def _rough_period(times: Floats) -> float:
    waits, rows = _arrivals(times)
    return float(np.median(waits / rows)) if len(waits) else 0.0


def _jumps(times: Floats, period: float) -> list[int]:
    steps = np.diff(times)
    waits = steps[steps > period / 4]
    usual = np.quantile(waits, 0.75, method="lower") if len(waits) else period
    longest = max(LONGEST_BRIDGE_SECONDS + period, 2.5 * usual)
    return (np.flatnonzero(np.abs(steps) > longest) + 1).tolist()
