"""Each lesson as a notebook, which myst-nb then runs."""

import json

import jupytext
from sphinx.application import Sphinx

from extensions import ROOT, write

_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def make_notebooks(app: Sphinx) -> None:
    for path in sorted(ROOT.glob("examples/lesson*.py")):
        notebook = jupytext.read(path)
        notebook.metadata = {"kernelspec": _KERNEL}
        answers = f"answers/{path.name[:7]}.py"
        for number, cell in enumerate(notebook.cells):
            cell.id = f"cell{number}"
            link = f"[{answers}](../../examples/{answers})"
            cell.source = cell.source.replace(f"`{answers}`", link)
        write(f"{path.stem}.ipynb", json.dumps(notebook, indent=1))


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", make_notebooks)
