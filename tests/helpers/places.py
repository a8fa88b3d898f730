"""Folders that tests read from."""

from pathlib import Path

HELPERS = Path(__file__).parent
SAMPLES = HELPERS.parent / "samples"
