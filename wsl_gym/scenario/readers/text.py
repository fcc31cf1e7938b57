"""From a file's bytes to text, however it was saved."""

import codecs
import gzip
import io
import logging
import tomllib
import zlib
from typing import Any

from wsl_gym.errors import InputError
from wsl_gym.files import PathLike, read_bytes
from wsl_gym.limits import MAX_FILE_BYTES
from wsl_gym.scenario.readers.formats import refuse_binary, refuse_other_than_table

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MAX_TOML_BYTES = 256 * 2**20


def read_text(path: PathLike) -> str:
    """A table's text, with every line ending as a line feed."""
    text = _tidied(_decode(_unpacked(path, MAX_FILE_BYTES))[0])
    refuse_other_than_table(text)
    return text


def _unpacked(path: PathLike, limit: int) -> bytes:
    content = read_bytes(path, limit)
    if not content.startswith(b"\x1f\x8b"):
        return content
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
            # Seeking unpacks without keeping anything, so a file past the limit costs no memory.
            if file.seek(limit + 1) > limit:
                raise InputError(f"unpacked, it is too large; the limit is {limit:,} bytes")
            file.seek(0)
            return file.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"it is a gzip file that is cut short or damaged ({error})") from None


def _tidied(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("it is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: PathLike) -> dict[str, Any]:
    text, guessed = _decode(_unpacked(path, _MAX_TOML_BYTES))
    if guessed:
        logging.getLogger("wsl_gym").warning(
            "%r is not UTF-8, so it is read as Windows-1252 and names may be wrong", str(path)
        )
    text = _tidied(text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}") from None


def _decode(content: bytes) -> tuple[str, bool]:
    """The text, and whether its code page is a guess."""
    refuse_binary(content)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:4096]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"it is cut short, or is not the {encoding} text it starts as"
            ) from None
        # Digits and separators are the same in every legacy code page; only labels can differ.
        return content.decode("cp1252", "replace"), True
