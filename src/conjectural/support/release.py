"""Which code this is, so that two machines can tell whether they would give the same results."""

from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path


@cache
def release() -> str:
    """The version, and a digest of the source: checkouts of one version can differ."""
    package = Path(__file__).parents[1]
    digest = sha256()
    for name in sorted(path.relative_to(package).as_posix() for path in package.rglob("*.py")):
        digest.update(name.encode() + (package / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"conjectural {version('conjectural')} (source {digest.hexdigest()[:8]})"
