"""The saved diagrams that come with the package."""

from __future__ import annotations

from pathlib import Path

_PACKAGE = Path(__file__).parents[1]


def bundled() -> dict[str, Path]:
    """A wheel carries them inside the package, and a checkout beside it."""
    folder = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"
    return {path.name: path for path in sorted(folder.glob("*.bd"))}


def locate(name: str) -> Path:
    """A file of the user's, or else the bundled model of that name."""
    path = Path(name)
    return path if path.exists() else bundled().get(f"{name.removesuffix('.bd')}.bd", path)
