"""Where the data and notebooks are: inside an installed wheel, or beside a checkout's package."""

from pathlib import Path


def bundled(folder: str) -> Path:
    package = Path(__file__).parent
    inside = package / "_bundled" / folder
    return inside if inside.is_dir() else package.parent / folder
