"""One header and one source file, from the very steps that were simulated."""

from __future__ import annotations

import dis
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rlsblocks import _checks as check
from rlsblocks.engine.parts import reachable, why_interpreted
from rlsblocks.engine.runner import Runner, machine_of, runner_of
from rlsblocks.export.comments import comment
from rlsblocks.export.interfaces import Entry, interface
from rlsblocks.export.listing import wrapped
from rlsblocks.export.names import Namer, checked_name
from rlsblocks.export.program import Program
from rlsblocks.export.records import Struct
from rlsblocks.export.values import Precision, Record
from rlsblocks.reports.files import replacing
from rlsblocks.systems.delay_line import DelayLine
from rlsblocks.systems.structure import Structure

# Numbers of state. No microcontroller comes near it.
MAX_STATE = 4_000_000


def export_c(
    law: Any, folder: str | os.PathLike[str], name: str = "law", precision: str = "double"
) -> tuple[Path, Path]:
    """Write an estimator, a regressor or a controller as C99, and return the header and the source.

    The settings and the present state go with it: `name_init` starts from where it is now.

    Parameters
    ----------
    law : estimator, controller, Supervisor, tuner, Structure, or a block that runs one
        A `Structure` stands for its regressor.
    folder : str or Path
        Where to write. It is made if need be.
    name : str
        Starts the names of both files, and every name in the header.
    precision : {"double", "single"}
        With "single" the code uses no double at all.
    """
    single = check.one_of("precision", precision, ("double", "single")) == "single"
    runner = DelayLine(law) if isinstance(law, Structure) else runner_of(law)
    if runner is None:
        raise ValueError(
            f"a {type(law).__name__} cannot be exported; give an estimator, a regressor, "
            "a controller or a supervisor"
        )
    export = _Export(runner, checked_name(name), Precision(single))
    texts = ["\n".join(lines).rstrip() + "\n" for lines in (export.header(), export.source())]
    header, source = (Path(folder) / f"{name}.{suffix}" for suffix in "hc")
    Path(folder).mkdir(parents=True, exist_ok=True)
    with replacing(header) as first, replacing(source) as second:
        first.write_text(texts[0], "ascii")
        second.write_text(texts[1], "ascii")
    return header, source


class _Export:
    def __init__(self, runner: Runner, name: str, precision: Precision) -> None:
        self.runner, self.name, self.precision = runner, name, precision
        self.machine, self.interface, namer = machine_of(runner), interface(runner), Namer()
        form, title = self.machine.layout.form, type(runner).__name__
        step = getattr(form.kind, self.interface.step)
        if reason := why_interpreted(form):
            raise ValueError(f"this {title} cannot be exported. {reason}")
        steps = reachable(step, form)
        if any("linalg" in function.__code__.co_names for function in steps):
            raise ValueError(
                f"{title} needs LAPACK's eigenvalues at each sample, so it cannot be exported; "
                "TwoLayerRLS also learns from a brief excitation, and can"
            )
        if self.machine.x.size > MAX_STATE:
            raise ValueError(
                f"this {title} keeps {self.machine.x.size:,} numbers, and the limit for an export "
                f"is {MAX_STATE:,}; use fewer parameters or a shorter window"
            )
        for ending in ("t", "real", "init", *(entry.name for entry in self.interface.entries)):
            namer.name(ending, f"{name}_{ending}")
        for ending in ("H", *self.interface.sizes):
            namer.name(ending, f"{name.upper()}_{ending}")
        for status in self.interface.statuses:
            namer.name((type(status), status.name), f"{name.upper()}_{status.name}")
        code = (line for function in steps for line in dis.get_instructions(function))
        changing = {line.argval for line in code if line.opname == "STORE_ATTR"}
        changing |= self.interface.written
        self.state = Record(
            "self", Struct(self.machine.layout, self.machine.x, changing, name, namer)
        )
        self.program = Program(precision, namer)
        self.call = self.program.translate(step, [self.state, *self.interface.arguments])

    def header(self) -> Iterator[str]:
        name, upper = self.name, self.name.upper()
        size = self.state.struct.size(4 if self.precision.single else 8)
        settings = " ".join(repr(self.runner).split())
        yield from comment(
            f"{settings:.600}\n\nWritten by rlsblocks, in {self.precision.type}. To change it, "
            f"export it again.\n\nRAM: {size} bytes for each {name}_t, which holds all the state. "
            "No heap is used. Do not compile with -ffast-math: the guards rely on NaN."
        )
        yield f"#ifndef {upper}_H\n#define {upper}_H\n\n#include <stdbool.h>\n#include <stdint.h>\n"
        yield '#ifdef __cplusplus\nextern "C" {\n#endif\n'
        yield f"typedef {self.precision.type} {name}_real;\n"
        yield from (f"#define {upper}_{key} {size}\n" for key, size in self.interface.sizes.items())
        if self.interface.statuses:
            members = (f"    {upper}_{one.name} = {one.value}" for one in self.interface.statuses)
            yield "enum {\n" + ",\n".join(members) + "\n};\n"
        yield from self.state.struct.declarations(f"{name}_real")
        for entry in self._entries():
            yield from comment(entry.summary.replace("$", upper))
            yield wrapped(f"{self._signature(entry)};") + "\n"
        yield f"#ifdef __cplusplus\n}}\n#endif\n\n#endif /* {upper}_H */"

    def source(self) -> Iterator[str]:
        yield from comment(f"Written by rlsblocks from its Python steps; see {self.name}.h.")
        yield f'#include "{self.name}.h"\n\n#include <math.h>\n\ntypedef {self.name}_real real;\n'
        if not self.precision.single:
            yield from comment("Where double is only 32 bits, export in single precision.")
            yield "typedef char double_must_have_64_bits[sizeof(double) == 8 ? 1 : -1];\n"
        yield from self.program.text()
        for entry in self._entries():
            yield wrapped(self._signature(entry)) + "\n{"
            yield from (f"    {line.replace('{call}', self.call)}" for line in entry.body)
            yield "}\n"

    def _entries(self) -> list[Entry]:
        body = [
            "unsigned char *bytes = (unsigned char *)self;",
            "for (uint32_t i = 0; i < sizeof *self; i++) {",
            "    bytes[i] = 0;",
            "}",
            *self.state.struct.assignments(self.state, self.precision),
        ]
        start = Entry(
            "init", "void", "Start, or start again, from the state as exported.", body, []
        )
        return [start, *self.interface.entries]

    def _signature(self, entry: Entry) -> str:
        state = "const $_t *self" if entry.parameters is None else "$_t *self"
        result = entry.result if entry.result.endswith("*") else f"{entry.result} "
        text = f"{result}$_{entry.name}({', '.join([state, *(entry.parameters or [])])})"
        return text.replace("$", self.name)
