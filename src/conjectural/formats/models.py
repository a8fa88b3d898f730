"""Read a model file of any format that we know."""

from os import PathLike
from pathlib import Path

from conjectural.formats.osposg import read_osposg
from conjectural.formats.pomdp import read_pomdp
from conjectural.formats.suffixes import MODEL_SUFFIXES
from conjectural.formats.tokens import LineError
from conjectural.game.tables.game import Game
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import extension, read_text

READERS = dict.fromkeys(MODEL_SUFFIXES, read_pomdp) | {".osposg": read_osposg}


def read_model(path: str | PathLike[str], *, discount: float | None = None) -> Game:
    """Read a `.pomdp`, `.mdp`, `.dpomdp` or `.osposg` file, compressed or not, as a `Game`.

    Rewards are negated into costs. `discount` replaces the file's.
    """
    path = Path(path)
    text = read_text(path)
    if extension(path) not in READERS:
        raise ConjecturalError(f"{path}: a model file's name must end in {', '.join(READERS)}.")
    try:
        return READERS[extension(path)](text, discount)
    except LineError as error:
        raise ConjecturalError(f"{path}, {error}") from None
    except ConjecturalError as error:
        raise ConjecturalError(f"{path}: {error}") from None
