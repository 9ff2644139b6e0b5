"""Emulated instructions for one hop and its decision, for every method, against the table kept beside this.

The exit status is 1 if a count has risen, or a method is not in the table. Counts depend on the compiler, so
the table names it, and counts from another compiler are shown but not judged.
"""

import argparse
import csv
import sys
from pathlib import Path

import tables

import edgebci
from edgebci.decoders import METHODS

TABLE = Path(__file__).with_suffix(".csv")
BOARDS = {"cortex-m4": "nrf52840", "cortex-m0plus": "pico"}
TOLERANCE = 0.02  # trained weights differ a little between computers, and some branches follow them


def counted(method: str, recording: edgebci.Recording) -> dict[str, str]:
    model = edgebci.train([recording], method=method)
    boards = edgebci.profile(model, list(BOARDS.values()), stages=False).boards
    counts = {board.core: str(board.instructions) for board in boards}
    return {"method": method, **counts, "compiler": boards[0].compiler}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="keep these counts in the table")
    parser.add_argument("--method", choices=METHODS, action="append", help="may be repeated; default: all")
    arguments = parser.parse_args()
    lines = TABLE.read_text().splitlines() if TABLE.exists() else []
    kept = {row["method"]: row for row in csv.DictReader(lines)}
    recording = edgebci.simulate("motor", channels=8, classes=4, trials=10, seed=1, offset=20_000)

    tables.start("Instructions: 8 channels at 250 Hz, 4 classes, default options", "Method", *BOARDS, "Note")
    failed = []
    for method in arguments.method or METHODS:
        old, new = kept.get(method), counted(method, recording)
        kept[method] = new
        if old is None:
            tables.row(method, *(int(new[core]) for core in BOARDS), "not in the table")
            failed.append(method)
            continue
        changes = {core: int(new[core]) / int(old[core]) - 1 for core in BOARDS}
        note = "" if old["compiler"] == new["compiler"] else f"the table is from {old['compiler']}"
        if not note and max(changes.values()) > TOLERANCE:
            note = "**slower**"
            failed.append(method)
        tables.row(method, *(f"{int(new[core]):,} ({changes[core]:+.1%})" for core in BOARDS), note)

    if arguments.write:
        with TABLE.open("w", newline="") as file:
            writer = csv.DictWriter(file, ["method", *BOARDS, "compiler"], lineterminator="\n")
            writer.writeheader()
            writer.writerows(kept[method] for method in METHODS if method in kept)
    elif failed:
        sys.exit(f"\nSlower or new: {', '.join(failed)}. If that is meant, run again with --write.")


if __name__ == "__main__":
    main()
