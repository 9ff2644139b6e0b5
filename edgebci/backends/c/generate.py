"""Writes a program as C: tables, and one call of a hand-written kernel for each step."""

import hashlib
import re
from functools import cache
from typing import Any

import jinja2
import numpy as np

from edgebci._files import shipped
from edgebci._version import __version__
from edgebci.backends.c import text
from edgebci.backends.c.layout import Layout
from edgebci.backends.c.self_test import self_test
from edgebci.backends.description import Description
from edgebci.backends.fixed import Program
from edgebci.backends.fixed.step import Argument, State, Step, Table

RUNTIME_VERSION = 1


def c_files(program: Program, about: Description, level: float) -> dict[str, str]:
    """Every file of a C export, by name. `level` is the size of the training signal's steps, in µV."""
    code = _Code(program, about.name)
    context = {
        **vars(about),
        **code.context(),
        "NAME": about.name.upper(),
        "rate": int(about.rate) if about.rate.is_integer() else repr(about.rate),
        "uv_per_count": repr(program.uv_per_count),
        "graph": program.graph,
        "reject_below": program.reject_below,
        "model_hash": model_hash(program),
        "self_test": self_test(program, level),
        "version": __version__,
        "runtime_version": RUNTIME_VERSION,
    }
    templates = {".h": "decoder.h.j2", ".c": "decoder.c.j2", "_weights.h": "weights.h.j2"}
    files = {about.name + ending: render(template, context) for ending, template in templates.items()}
    runtime = sorted((shipped("export") / "runtime").glob("*.h"))
    runtime.append(shipped("export") / "link" / "ebci_link.h")
    return files | {path.name: path.read_text(encoding="utf-8") for path in runtime}


def model_hash(program: Program) -> int:
    """32 bits that stand for the structure, tables and input scale. Names do not count."""
    context, graph = _Code(program, "bci").context(), program.graph
    timing = graph.window, graph.hop, graph.bridge, graph.quality.hops, graph.unusable_hops, graph.dwell
    sizes = [int(n) for n in (RUNTIME_VERSION, graph.channels, graph.classes, program.reject_below, *timing)]
    tables = [values.tolist() for values in context["tables"].values()]
    whole = sizes, float(program.uv_per_count), context["loops"], tables
    return int.from_bytes(hashlib.sha256(repr(whole).encode()).digest()[:4], "big")


def memory_bytes(program: Program) -> tuple[int, int]:
    """The sizes of the C export's state, in RAM, and of its tables, in flash. Code and stack come on top."""
    context = _Code(program, "bci").context()
    return context["state_bytes"], context["table_bytes"]


def render(template: str, context: dict[str, Any]) -> str:
    return _environment().get_template(template).render(context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([shipped("export") / "templates", shipped("export")]),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(c_string=text.c_string, c_comment=text.c_comment, c_numbers=text.c_numbers)
    return environment


class _Code:
    def __init__(self, program: Program, prefix: str) -> None:
        self._program, self._prefix, self._layout = program, prefix, Layout(program)
        self._names = _names(program.steps)
        self._tables = {f"{prefix}_flat_thresholds": program.flat_thresholds.astype(np.int32)}
        self._states: dict[str, tuple[np.dtype, int]] = {}

    def context(self) -> dict[str, Any]:
        program, buffers, sizes = self._program, self._layout.buffers, self._layout.sizes
        loops = [
            {"rows": loop[0].rows, "statements": [line for step in loop for line in self._statements(step)]}
            for loop in self._layout.loops
        ]
        arrays = {
            "wide": (np.dtype(np.int32), sizes["wide"]),
            **self._states,
            "narrow": (np.dtype(np.int16), sizes["narrow"]),
            "exponents": (np.dtype(np.int16), sizes["exponents"]),
        }
        return {
            "loops": loops,
            "buffers": [line for step in program.steps for line in self._declarations(step)],
            "fields": [_field(name, dtype, size) for name, (dtype, size) in arrays.items() if size],
            "tables": self._tables,
            "input": buffers[program.input],
            "scores": buffers[program.scores],
            "evidence": buffers[program.evidence.step],
            "state_bytes": sum(dtype.itemsize * size for dtype, size in arrays.values())
            + 7 * program.graph.channels
            + 4 * (program.graph.dwell > 1)
            + 12,
            "table_bytes": sum(values.nbytes for values in self._tables.values()),
        }

    def _declarations(self, step: Step) -> list[str]:
        buffer, name = self._layout.buffers[step], self._names[step]
        return [
            f"int{16 if step.narrow else 32}_t *const {name} = {buffer.values}",
            f"int16_t *const {name}_e = {buffer.exponents}",
        ]

    def _statements(self, step: Step) -> list[str]:
        name = self._names[step]
        values, exponent = self._row(step, step)
        before, inputs = [], [part for source in step.inputs for part in self._row(source, step)]
        if step.reads == "all":
            sources = (
                f"{{{self._names[x]}, {self._names[x]}_e, {self._layout.buffers[x].stride}, {int(x.narrow)}}}"
                for x in step.inputs
            )
            before, inputs = (
                [f"const ebci_rows {name}_sources[] = {{{', '.join(sources)}}}"],
                [f"{name}_sources"],
            )
        arguments = [values, *inputs, *(self._argument(step, argument) for argument in step.arguments())]
        mark = f"EBCI_STAGE({text.c_string(_stage(step))})"
        return [mark, *before, f"{exponent} = ebci_{step.kernel}({', '.join(arguments)})"]

    def _row(self, source: Step, reader: Step) -> tuple[str, str]:
        """The values and the exponent of the row of `source` that the reader's current row needs."""
        buffer, name = self._layout.buffers[source], self._names[source]
        if buffer.rows == 1:
            return name, f"{name}_e[0]"
        row = (
            f"row % {source.rows}" if reader.cycles and source is not reader else _group(reader, source.rows)
        )
        return f"{name} + {row} * {buffer.stride}", f"{name}_e[{row}]"

    def _argument(self, step: Step, argument: Argument) -> str:
        if not isinstance(argument, Table | State):
            return str(argument)
        name = f"{self._names[step]}_{argument.name}".rstrip("_")
        if isinstance(argument, State):
            self._states[name] = np.dtype(argument.dtype), argument.size * step.rows
            field = f"state->{name}" + (".values" if argument.dtype is np.int16 else "")
            return field if step.rows == 1 else f"{field} + row * {argument.size}"
        name = f"{self._prefix}_{argument.name if argument.shared else name}"
        self._tables[name] = argument.values
        sets, size = argument.values.shape
        return name if sets == 1 else f"{name} + {_group(step, sets)} * {size}"


def _group(step: Step, groups: int) -> str:
    return "row" if groups == step.rows else f"row / {step.rows // groups}"


def _field(name: str, dtype: np.dtype, size: int) -> str:
    if dtype == np.int16 and name != "exponents":
        return f"union {{ int16_t values[{size}]; int32_t alignment; }} {name}"
    return f"{dtype.name}_t {name}[{size}]"


def _stage(step: Step) -> str:
    return step.role or re.sub(r"(16|32)$", "", step.kernel)


def _names(steps: list[Step]) -> dict[Step, str]:
    """Each step's role, or else its kernel, behind its place in the chain. The number keeps it unique."""
    return {step: f"s{i}_{_stage(step)}" for i, step in enumerate(steps)}
