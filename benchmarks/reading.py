"""The time to read an hour of simulated 16-channel EEG from text."""

import tempfile
import time
from pathlib import Path

import numpy as np
import tables

import edgebci

TARGET_SECONDS = 5
CHANNELS = 16


def write_hour(path: Path, rate: int, header: str, row: str, decimal: str) -> None:
    """`row` has the places of a sample's counter, its time and its channels."""
    second = np.random.default_rng(0).normal(20_000, 50, (rate, CHANNELS)).tolist()
    rows = [row.format("%d", "%.6f", *sample) + "\n" for sample in second]
    with path.open("w") as file:
        file.write(header + "\n")
        for n in range(3600 * rate):
            file.write((rows[n % rate] % (n % 256, 1.7e9 + n / rate)).replace(".", decimal))


def main() -> None:
    names = [f"EXG Channel {n}" for n in range(CHANNELS)]
    plain = ",".join(["index", "time", *(f"ch{n}" for n in range(CHANNELS)), "marker"])
    plain_row = "{},{}" + ",{:.3f}" * CHANNELS + ",0"
    gui = "%OpenBCI Raw EXG Data\n%Sample Rate = 125 Hz\n" + ", ".join(
        ["Sample Index", *names, *["Other"] * 13, "Timestamp", "Marker Channel", "Timestamp (Formatted)"]
    )
    gui_row = ", ".join(
        [
            "{0}",
            *(f"{{{n + 2}}}" for n in range(CHANNELS)),
            *["0.0"] * 13,
            "{1}",
            "0.0",
            "2024-03-01 10:00:00.000",
        ]
    )
    kinds = {
        "CSV": (250, plain, plain_row, "."),
        "CSV with decimal commas": (250, plain.replace(",", ";"), plain_row.replace(",", ";"), ","),
        "OpenBCI GUI with a Daisy": (125, gui, gui_row, "."),
    }
    tables.start("Reading an hour of text", "File", "Hz", "MB", "Seconds", f"Within {TARGET_SECONDS} s")
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "hour.csv"
        for kind, (rate, *layout) in kinds.items():
            write_hour(path, rate, *layout)
            start = time.perf_counter()
            recording = edgebci.read(path)
            seconds = time.perf_counter() - start
            assert (recording.data.shape, recording.rate) == ((CHANNELS, 3600 * rate), rate)
            met = seconds <= TARGET_SECONDS
            missed |= not met
            tables.row(kind, rate, path.stat().st_size // 10**6, f"{seconds:.1f}", tables.verdict(met))
    raise SystemExit(missed)


if __name__ == "__main__":
    main()
