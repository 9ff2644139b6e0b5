"""The commands that make, score and export a model."""

from pathlib import Path
from typing import Annotated

from typer import Option

import edgebci
from edgebci.cli import options, reports
from edgebci.cli.terminal import say, say_json
from edgebci.errors import InputError


def train(
    recordings: options.Recordings,
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL.ebci", help="The model to write.")],
    method: Annotated[str | None, Option(metavar="NAME", help="See docs/methods.md.")] = None,
    preset: options.Preset = None,
    settings: options.Settings = None,
    classes: options.Classes = None,
    span: options.Span = None,
    window: options.Window = None,
    hop: options.Hop = None,
    channels: options.Channels = None,
    eog: options.Eog = None,
    bands: options.Bands = None,
    frequencies: options.Frequencies = None,
    resample: options.Resample = None,
    seed: options.Seed = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    names: options.Names = None,
    json: options.Json = False,
) -> None:
    """Train a decoder on labelled recordings."""
    from edgebci.model.dataset import gather_dataset
    from edgebci.model.file import is_model
    from edgebci.model.training import DEFAULT_METHOD, fit_model, make_decoder

    if output.is_file() and output.stat().st_size and not is_model(output):
        raise InputError(f"{output} exists and is not a model, so it is not overwritten. Choose another -o.")
    chosen = {"preset": preset, "seed": seed} | options.method_options(settings, bands, frequencies)
    decoder = make_decoder(method or DEFAULT_METHOD, chosen)
    dataset = gather_dataset(
        options.read_all(recordings, rate, unit, names),
        **options.task(classes, span, window, hop, channels, eog, resample),
    )
    model = fit_model(decoder, dataset)
    model.save(output)
    if json:
        say_json({"model": str(output), **reports.model_json(model)})
    else:
        reports.say_model(model)
        say(f"Wrote {output}.")


def evaluate(
    model: options.ModelPath,
    recordings: options.Recordings,
    backend: options.Backend = "python",
    classes: options.Classes = None,
    span: options.Span = None,
    resample: options.Resample = None,
    rate: options.Rate = None,
    unit: options.Unit = None,
    names: options.Names = None,
    json: options.Json = False,
) -> None:
    """Score a model on labelled recordings."""
    result = edgebci.evaluate(
        edgebci.load(model),
        options.read_all(recordings, rate, unit, names),
        backend=backend,
        classes=options.parse_classes(classes),
        span=options.parse_span(span),
        resample=resample,
    )
    say_json(result.to_json()) if json else reports.say_evaluation(result)


def export(
    model: options.ModelPath,
    output: Annotated[Path, Option("--output", "-o", metavar="DIR", help="The folder to write into.")],
    format: Annotated[str, Option(metavar="onnx|c|arduino|firmware|pi", help="What to write.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="Of the files and the C symbols.")] = "bci",
    headset: Annotated[
        str | None, Option(metavar="KIND", help="Make the C take this headset's counts.")
    ] = None,
    uv_per_count: Annotated[
        float | None, Option(metavar="X", help="The size of one input count of the C.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Write a model as ONNX or fixed-point C, bare or packaged for a board."""
    files = edgebci.load(model).export(output, format, name=name, headset=headset, uv_per_count=uv_per_count)
    if json:
        say_json({"files": [str(path) for path in files]})
    else:
        entries = (path.relative_to(output).parts for path in files)
        say(f"Wrote into {output}: {', '.join(dict.fromkeys(e[0] + '/' * (len(e) > 1) for e in entries))}.")
