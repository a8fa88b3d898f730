"""The made-up logs that ship with the package. examples/made_up_site.py shows how they were made."""

import gzip
from pathlib import Path

from conjectural.alerts.logs.reader import Log, read_logs
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import replacing

_FOLDER = Path(__file__).parent / "samples"


def sample_history() -> Log:
    return read_logs(_FOLDER / "history.log.gz", timezone="UTC")


def write_sample(folder: Path) -> list[Path]:
    """Write two quiet days to `history.log`, and a third with one intrusion to `live.log`."""
    texts = {
        folder / packed.stem: gzip.decompress(packed.read_bytes()) for packed in sorted(_FOLDER.glob("*.gz"))
    }
    for path, text in texts.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == text):
            raise ConjecturalError(f"{path}: already exists. Choose another folder.")
    for path, text in texts.items():
        with replacing(path) as scratch:
            scratch.write_bytes(text)
    return list(texts)
