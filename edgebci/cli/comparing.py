"""The `compare` command."""

from typing import Annotated, Any

from typer import Option

import edgebci
from edgebci.cli import options, reports
from edgebci.cli.terminal import say_json
from edgebci.errors import InputError


def compare(
    recordings: options.Recordings,
    methods: Annotated[
        list[str] | None,
        Option("--method", metavar="NAME", help="NAME or NAME:paper. May be repeated. [default: all]"),
    ] = None,
    jobs: Annotated[int, Option(metavar="N", help="Processes; -1 is one for each core.")] = -1,
    folds: Annotated[int, Option(metavar="N", help="The most folds to make.")] = 5,
    classes: options.Classes = None,
    span: options.Span = None,
    window: options.Window = None,
    hop: options.Hop = None,
    channels: options.Channels = None,
    eog: options.Eog = None,
    resample: options.Resample = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    bands: options.Bands = None,
    frequencies: options.Frequencies = None,
    seed: options.Seed = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    names: options.Names = None,
    json: options.Json = False,
) -> None:
    """Cross-validate methods on labelled recordings."""
    chosen: dict[str, Any] = {"preset": preset, "seed": seed} | options.method_options(
        settings, bands, frequencies
    )
    own = options.task(classes, span, window, hop, channels, eog, resample)
    own |= {"methods": methods, "folds": folds, "jobs": jobs}
    if clashes := sorted(chosen.keys() & {*own, "recordings"}):
        raise InputError(f"{clashes[0]} is no option of a method, so --set does not take it. See --help.")
    result = edgebci.compare(options.read_all(recordings, rate, unit, names), **own, **chosen)
    say_json(result.to_json()) if json else reports.say_comparison(result)
    if all(row.refused for row in result.methods):
        raise InputError(f"no method could be trained: {result.methods[0].refused}")
