"""bdsim's editor with our blocks, and the workarounds that it needs. Importing this loads Qt."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import sysconfig
from pathlib import Path
from typing import Any

from bdedit import bdedit
from bdedit.block import Block
from bdedit.block_param_window import ParamWindow
from bdedit.block_socket import INPUT, LEFT, OUTPUT, RIGHT, Socket
from bdedit.interface_scene import Scene

from rlsblocks.blocks import _host as host
from rlsblocks.diagrams.loading import read_saved
from rlsblocks.diagrams.settings import plain_settings

# At the editor's own width of 100, port names run into the icon.
WIDTH = 280


def edit(model: Path | None, picture: Path | None) -> None:
    if model is not None:
        _check_file(model)
    if picture is not None:
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    elif sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"} & set(
        os.environ
    ):
        raise ValueError("the editor needs a screen; without one, use --print or rlsblocks run")
    prepare()
    sys.argv = ["bdedit", *([str(model.resolve())] if model else [])]
    sys.argv += ["--print", str(picture.resolve())] if picture else []
    if model is not None:
        os.chdir(model.resolve().parent)  # its Run button gives bdrun the file's bare name
    with host.discoverable():
        bdedit.main()


@functools.cache
def prepare() -> None:
    """Put our blocks in the palette and in the Run button's `bdrun`, with the right sockets."""
    _append("BDSIMPATH", "rlsblocks", ":")
    _append("PATH", sysconfig.get_path("scripts"), os.pathsep)
    create, load, update = Block._createBlock, Block.deserialize, ParamWindow.updateBlockParameters

    def _createBlock(block: Any, inputs: int, outputs: int) -> None:
        block.width = WIDTH if _is_ours(block) else block.width
        create(block, inputs, outputs)

    def deserialize(block: Any, data: dict[str, Any], hashmap: Any = None) -> Any:
        _name_ports(block, data.get("parameters", []))
        if _is_ours(block):  # it reads the saved width, but draws the class's
            block.grBlock.width = data["width"]
        return load(block, data, hashmap)

    def updateBlockParameters(window: Any) -> None:
        update(window)
        if _name_ports(window.block, [(p[0], p[2]) for p in window.block.parameters]):
            _match_sockets(window.block)

    def clear(scene: Any) -> None:
        # Undo and Open both clear the scene, which fails at a connector.
        for block in [block for block in scene.blocks if block.parameterWindow is None]:
            block.remove()
        empty(scene)

    empty, Scene.clear = Scene.clear, clear
    Block._createBlock, Block.deserialize = _createBlock, deserialize
    ParamWindow.updateBlockParameters = updateBlockParameters


def _check_file(model: Path) -> None:
    try:
        if not all(
            isinstance(entry, dict) and "block_type" in entry
            for entry in read_saved(model)["blocks"]
        ):
            raise ValueError("a block has no block_type; give a .bd file saved by the editor")
    except ValueError as error:
        raise ValueError(f"{model.name}: {error}") from None


def _is_ours(block: Any) -> bool:
    return block.block_type in host.ours()


def _name_ports(block: Any, parameters: Any) -> bool:
    """The editor knows only a class's usual ports, so ask a real block with these settings."""
    if not _is_ours(block):
        return False
    with contextlib.suppress(ValueError, TypeError, OSError):  # the settings may be unfinished
        real = host.library()[block.block_type]["class"](**plain_settings(parameters))
        block.input_names = [real.inport_name(i) for i in range(real.nin)]
        block.output_names = [real.outport_name(i) for i in range(real.nout)]
        return True
    return False


def _match_sockets(block: Any) -> None:
    """Sockets that keep their place and name keep their wires."""
    near, far = (RIGHT, LEFT) if block.flipped else (LEFT, RIGHT)
    sides = (
        (block.inputs, block.input_names, near, INPUT),
        (block.outputs, block.output_names, far, OUTPUT),
    )
    for sockets, names, position, kind in sides:
        while [socket.socket_sign for socket in sockets] != names[: len(sockets)]:
            socket = sockets.pop()
            for wire in list(socket.wires):
                wire.remove()
            block.scene.grScene.removeItem(socket.grSocket)
        for i in range(len(sockets), len(names)):
            sockets.append(Socket(block, i, position, kind, socket_label=names[i]))
    block.inputsNum, block.outputsNum = len(block.inputs), len(block.outputs)


def _append(variable: str, entry: str, separator: str) -> None:
    entries = [*filter(None, os.environ.get(variable, "").split(separator)), entry]
    os.environ[variable] = separator.join(dict.fromkeys(entries))
