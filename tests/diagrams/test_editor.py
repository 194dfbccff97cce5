"""bdsim's real editor, with no screen."""

import inspect
import os
import types

import pytest
from numpy.testing import assert_array_equal

import rlsblocks as rb
from rlsblocks.blocks._host import ours

widgets = pytest.importorskip("PySide6.QtWidgets", exc_type=ImportError)


@pytest.fixture(scope="module")
def editor():
    import bdsim
    from bdedit.block import Block, blocklist
    from bdedit.block_param_window import ParamWindow
    from bdedit.interface_manager import InterfaceWindow
    from bdedit.interface_scene import Scene

    from rlsblocks.diagrams.editor import prepare

    stock = types.SimpleNamespace(
        load=Block.deserialize, update=ParamWindow.updateBlockParameters, clear=Scene.clear
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "environ", os.environ.copy())
        patch.setattr(bdsim.BDSim, "_blocklibrary", None)  # as in a new process
        patch.setattr(ParamWindow, "displayPopUpMessage", lambda _, *text: shown.append(text[0]))
        shown = []
        prepare()
        app = widgets.QApplication.instance() or widgets.QApplication([])
        window = InterfaceWindow(app.primaryScreen().availableGeometry())
        palette = {kind.block_type: kind for kind in blocklist}
        scene = window.centralWidget().scene
        yield types.SimpleNamespace(scene=scene, palette=palette, shown=shown, stock=stock)


def fill_in(block, update=None, **texts):
    window = block.parameterWindow
    for parameter, field in zip(block.parameters, window.parameter_values):
        if parameter[0] in texts:
            field.setText(texts[parameter[0]])
    (update or type(window).updateBlockParameters)(window)


def titled(scene, title):
    return next(block for block in scene.blocks if block.title == title)


@pytest.mark.parametrize("kind", ours())
def test_the_palette_has_an_icon_named_ports_and_the_real_defaults(editor, kind):
    block, real = editor.palette[kind](), rb.simulator()._resolve_block_class(kind)
    assert os.path.isfile(block.icon)
    assert all(socket.socket_sign for socket in block.inputs + block.outputs)
    signatures = [real, rb.Estimator, real.law] if hasattr(real, "law") else [real]
    defaults = {
        name: parameter.default
        for source in signatures
        for name, parameter in inspect.signature(source).parameters.items()
        if parameter.default is not parameter.empty
    }
    offered = {parameter[0]: parameter[2] for parameter in block.parameters}
    if kind == "SWITCHING_RLS":
        del defaults["outputs"]
    assert {name: offered[name] for name in defaults} == defaults
    fill_in(block)
    assert editor.shown[-1] == "Success!"


@pytest.mark.parametrize("model", ["case_ii.bd", "self_tuning.bd"])
def test_a_diagram_opened_and_saved_still_runs(editor, repository, tmp_path, model):
    editor.scene.loadFromFile(repository / "models" / model)
    for block in editor.scene.blocks:
        if block.parameters:
            fill_in(block)
    editor.scene.saveToFile(tmp_path / model)
    diagrams = [rb.load_diagram(folder / model) for folder in (repository / "models", tmp_path)]
    assert_array_equal(*(rb.record(bd, 300, x=bd["estimator"].theta_hat).x for bd in diagrams))


def test_sockets_follow_the_settings_and_keep_their_wires(editor, repository, tmp_path):
    editor.scene.loadFromFile(repository / "models/case_i.bd")
    block = titled(editor.scene, "estimator")
    fill_in(block, diagnostics="['excitation', 'status']", P0="[1, 2, 3, 4]")
    names = [socket.socket_sign for socket in block.outputs]
    assert names == ["theta_hat", "error", "excitation", "status"]
    editor.scene.saveToFile(tmp_path / "model.bd")
    bd = rb.load_diagram(tmp_path / "model.bd")
    assert rb.record(bd, 20, status=bd["estimator"].status).status[-1] == rb.Status.UPDATING
    fill_in(block, diagnostics="")
    assert len(block.outputs) == 2


def test_bdedit_still_needs_its_workarounds(editor, repository):
    """When this fails, take the matching wrapper out of `prepare`."""
    block = editor.palette["RLS"]()
    fill_in(block, editor.stock.update, diagnostics="['status']")
    assert len(block.outputs) == 2
    editor.stock.load(block, block.serialize() | {"width": 500})
    assert block.grBlock.width != 500
    assert editor.palette["RLS"].width == 100
    editor.scene.loadFromFile(repository / "models/case_i.bd")
    with pytest.raises(AttributeError, match="setVisible"):
        editor.stock.clear(editor.scene)
