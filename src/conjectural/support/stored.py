"""What all stored formats share: a version, a checksum, and the words in which a file is refused."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar
from zlib import crc32

import msgspec

from conjectural.support.errors import ConjecturalError

Fields = TypeVar("Fields")


@dataclass(frozen=True)
class StoredFormat:
    """One kind of file that we write.

    Attributes:
        name: What messages call such a file, as in "the saved state".
        version: The one that is written. Every version from 1 to this is read.
        remedy: What to do about a damaged file.
        checksum: Of the bytes that it guards, if it has any.
    """

    name: str
    version: int
    remedy: str
    checksum: Callable[[bytes], int | str] = crc32

    def check_version(self, version: object) -> int:
        """The version that a file states, if this release reads it."""
        if not isinstance(version, int) or isinstance(version, bool) or version < 1:
            raise self.damaged("it states no version of its format")
        if version > self.version:
            raise ConjecturalError(
                f"{self.name} has format {version}, which is from a later release. Upgrade conjectural."
            )
        return version

    def check_sum(self, body: bytes, stated: int | str) -> None:
        self.require(self.checksum(body) == stated, "its checksum is wrong")

    def converted(self, values: object, kind: type[Fields]) -> Fields:
        """JSON values as the type that declares their fields."""
        try:
            return msgspec.convert(values, kind)
        except msgspec.ValidationError as error:
            raise self.damaged(str(error)) from None

    def require(self, holds: object, cause: str) -> None:
        if not holds:
            raise self.damaged(cause)

    def damaged(self, cause: str) -> ConjecturalError:
        return ConjecturalError(f"{self.name} is damaged: {cause}. {self.remedy}")
