"""Reading and writing files so that a failure is named and nothing is lost."""

import json
import os
import stat
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wsl_gym.errors import InputError, check_format_version
from wsl_gym.limits import MAX_FILE_BYTES

PathLike = str | os.PathLike[str]


@contextmanager
def blamed_on(source: PathLike) -> Iterator[None]:
    """Put a file's name, or a key's, in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def read_bytes(path: PathLike, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError("it is not a regular file")
        if status.st_size > limit:
            raise InputError(f"it has {status.st_size:,} bytes; the limit is {limit:,}")
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None


def check_writable(path: PathLike) -> None:
    """Fail now, before the work, if `path` could not be written after it."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"cannot write {target}: it is a directory")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {target}: it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {target}: it is read-only")
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
    except FileExistsError:
        raise InputError(f"cannot write {target}: {target.parent} is not a directory") from None
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None


def holds_files(folder: Path) -> bool:
    """Hidden ones, such as a lock or the draft of a killed write, do not count."""
    return any(not entry.name.startswith(".") for entry in folder.iterdir())


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace `path` in one step: a kill leaves the old file or the new, never a part."""
    check_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def dump_document(kind: str, version: int, body: dict[str, Any]) -> str:
    document = {"format": kind, "format_version": version, **body}
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def parse_document(content: bytes, kind: str, version: int) -> dict[str, Any]:
    """The inverse of `dump_document`."""
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is cut short or is not a {kind} file ({error})") from None
    if not isinstance(document, dict) or document.pop("format", None) != kind:
        raise InputError(f"it is not a {kind} file")
    check_format_version(document.pop("format_version", None), version)
    return document
