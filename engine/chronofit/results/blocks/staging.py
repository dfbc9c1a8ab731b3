"""A study's staging area, for parts that are not among the results, or not yet.

It has a subfolder for each signature, which is laid out as the results are.
"""

import contextlib
import re
from pathlib import Path

STAGING = "shelf"


def staging_for(signature: str) -> str:
    """Return the subfolder, within a study's folder, for staged parts with this signature."""
    return f"{STAGING}/{signature}"


def staging_subfolders(folder: Path) -> list[str]:
    found = (each.name for each in (folder / STAGING).glob("*") if each.is_dir())
    return sorted(staging_for(name) for name in found if re.fullmatch("[0-9a-f]+", name))


def remove_empty_staging(folder: Path) -> None:
    staging = folder / STAGING
    for each in (*staging.glob("*/*"), *staging.glob("*"), staging):
        with contextlib.suppress(OSError):  # it is not an empty folder
            each.rmdir()
