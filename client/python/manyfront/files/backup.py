"""A backup as one file: a zip archive of the server's parts, each with its own checksum."""

import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from manyfront.errors import FileError, InvalidError
from manyfront.files.replace import replacing

_NAME = "manyfront-study"
_LARGEST_PART = 4 * 2**20


def write(path: Path, study: str, parts: Iterable[bytes]) -> None:
    """Replace `path` only once the whole backup is on the disk."""
    with replacing(path) as file, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(_NAME, study)
        for index, part in enumerate(parts):
            archive.writestr(f"part-{index:06}", part)


def is_backup(path: Path) -> bool:
    """By its first member's name, which a zip archive has at byte 30, damaged or not."""
    with path.open("rb") as file:
        return file.read(30 + len(_NAME))[30:] == _NAME.encode()


@contextmanager
def read(path: Path) -> Iterator[tuple[str, Iterator[bytes]]]:
    """Yield the study's name and the parts."""
    try:
        with zipfile.ZipFile(path) as archive:
            count = len(archive.infolist()) - 1
            if count < 1 or any(info.file_size > _LARGEST_PART for info in archive.infolist()):
                raise zipfile.BadZipFile
            parts = (archive.read(f"part-{index:06}") for index in range(count))
            yield archive.read(_NAME).decode(errors="replace"), parts
    except (zipfile.BadZipFile, zlib.error, KeyError, EOFError, RuntimeError, ValueError):
        raise InvalidError(
            f"{path} is damaged, or was not written by `manyfront backup`; nothing was restored"
        ) from None
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror}") from None
