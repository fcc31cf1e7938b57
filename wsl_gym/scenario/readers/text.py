"""From a file's bytes to text, however it was saved."""

import codecs
import logging
import tomllib
from typing import Any

from wsl_gym.errors import InputError
from wsl_gym.files import PathLike, read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKED = {b"\x1f\x8b": "gzip", b"PK\x03\x04": "zip or Excel", b"\xd0\xcf\x11\xe0": "Excel"}
_MAX_TOML_BYTES = 256 * 2**20


def read_text(path: PathLike) -> str:
    """The file's text, with every line ending as a line feed."""
    return _tidied(_decode(read_bytes(path))[0])


def _tidied(text: str) -> str:
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("it is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: PathLike) -> dict[str, Any]:
    text, guessed = _decode(read_bytes(path, _MAX_TOML_BYTES))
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
    for start, kind in _PACKED.items():
        if content.startswith(start):
            raise InputError(f"it is a {kind} file; unpack it, or save it as text")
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
