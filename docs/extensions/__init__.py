"""Sphinx extensions that make the pages which are not written by hand."""

from pathlib import Path

ROOT = Path(__file__).parents[2]


def write(name: str, text: str) -> None:
    """An unchanged page keeps its date, so that Sphinx does not build it again."""
    path = ROOT / "docs/generated" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    if not path.exists() or path.read_text("utf-8") != text:
        path.write_text(text, "utf-8")


def title(text: str, rule: str = "=") -> str:
    return f"{text}\n{rule * len(text)}\n\n"
