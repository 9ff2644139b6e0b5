"""Lists the public interface. `python -m tests.released.interface` adds what is new to interface.txt."""

import inspect
import io
import json
import re
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
import onnx
import typer

import edgebci
from edgebci import cli, decoders

LIST = Path(__file__).with_name("interface.txt")
# These are keyed by the user's names, or by a method's options, which are listed with its class.
_DATA_KEYS = {"events", "scores", "options", "trials"}
_COMMANDS = {
    "record": "x.npy -o x.bdf --rate 128 --unit uV --names C3,Cz,C4 --classes a,b --trials 4 --seed 0",
    "info (recording)": "x.bdf",
    "train": "x.bdf -o m.ebci --method bc --window 1",
    "info (model)": "m.ebci",
    "evaluate": "m.ebci x.bdf",
    "compare": "x.bdf --method bc --window 1",
    "export": "m.ebci -o out --format onnx",
    "run": "m.ebci x.bdf --seconds 2",
    "verify": "m.ebci x.bdf --deadline-ms 1e6",
    "profile": "m.ebci",
    "report": "m.ebci x.bdf -o r.html",
}


def _arguments(name, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = f" at {position}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
        if parameter.name != "self" and not parameter.name.startswith("_"):
            yield f"python {name}({parameter.name}{place})"


def _python():
    for module in (edgebci, decoders):
        for short in module.__all__:
            name, value = f"{module.__name__}.{short}", getattr(module, short)
            yield f"python {name}"
            if inspect.isfunction(value):
                yield from _arguments(name, value)
            elif inspect.isclass(value) and not issubclass(value, Exception):
                yield from _arguments(name, value)
                members = {field.name: None for field in fields(value)} if is_dataclass(value) else {}
                for base in reversed(value.__mro__):
                    members |= vars(base) if base.__module__.startswith("edgebci") else {}
                for member, found in members.items():
                    if not re.match(r"_|set_\w+_request", member):
                        yield f"python {name}.{member}"
                        yield from _arguments(f"{name}.{member}", found) if inspect.isfunction(found) else ()
    yield from (f"method {method}" for method in decoders.METHODS)


def _flags():
    group = typer.main.get_command(cli.app)
    for name, command in {"edgebci": group, **group.commands}.items():
        yield f"command {name}"
        flags = [flag for each in command.params for flag in each.opts + each.secondary_opts]
        yield from (f"command {name} {flag}" for flag in flags if flag.startswith("-"))


def _keys(value, path=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            if key not in ("a", "b"):  # the classes
                yield f"{path}.{key}"
                yield from () if key in _DATA_KEYS else _keys(item, f"{path}.{key}")


def _json():
    np.save("x.npy", np.random.default_rng(0).normal(0, 10, (3, 128 * 60)))
    for name, arguments in _COMMANDS.items():
        with redirect_stdout(io.StringIO()) as output, suppress(SystemExit):
            cli.main([name.split()[0], *arguments.split(), "--json"])
        yield from (f"json {name} {key}" for key in _keys(json.loads(output.getvalue().splitlines()[0])))


def _exports():
    model = edgebci.load("m.ebci")
    model.export("c", "c", headset="cyton")
    for header in ("bci.h", "ebci_link.h", "ebci_cyton.h"):
        code = re.sub(r"(?s)/\*.*?\*/", "", Path("c", header).read_text(encoding="utf-8"))
        public = (
            r"\b(?:bci_\w+|BCI_\w+|EBCI_LINK_(?:NAME|MACRO|SAMPLES)|ebci_(?:link|cyton)(?:_init|_receive)?)\b"
        )
        yield from (f"c {name}" for name in re.findall(public, code) if not name.endswith("_"))
        for body in re.findall(r"struct \{([^}]*)\} bci_result", code):
            yield from (f"c bci_result.{field}" for field in re.findall(r"(\w+)(?:\[\w+\])?;", body))
    for path in model.export("onnx", "onnx"):
        loaded = onnx.load(path)
        for kind, ports in (("input", loaded.graph.input), ("output", loaded.graph.output)):
            yield from (f"onnx {path.name} {kind} {at} {port.name}" for at, port in enumerate(ports))
        yield from (f"onnx {path.name} metadata {entry.key}" for entry in loaded.metadata_props)


def present():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        return {*_python(), *_flags(), *_json(), *_exports()}


def listed():
    return set(LIST.read_text(encoding="utf-8").splitlines())


if __name__ == "__main__":
    LIST.write_text("".join(f"{line}\n" for line in sorted(listed() | present())), encoding="utf-8")
