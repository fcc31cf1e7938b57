"""From a file's bytes to its lines, however it was saved. Other formats are refused by name."""

import codecs
import gzip
import io
import json
import logging
import re
import tomllib
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from wsl_gym.errors import InputError
from wsl_gym.files import PathLike, blamed_on, read_bytes
from wsl_gym.limits import MAX_FILE_BYTES, MAX_TOML_BYTES
from wsl_gym.scenario.readers.fields import is_comment, split_lines

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_ARCHIVES = {
    rb"\x1f\x8b": "twice gzipped",
    rb"PK\x03\x04": "zip or Excel",
    rb"BZh[1-9]1AY&SY": "bzip2",
    rb"\xfd7zXZ\x00": "xz",
    rb"\x28\xb5\x2f\xfd": "Zstandard",
    rb"7z\xbc\xaf": "7-Zip",
    rb"Rar!\x1a": "RAR",
    rb".{257}ustar(\x00|  \x00)": "tar",
}
_BINARIES = {
    rb"\xd0\xcf\x11\xe0": "an Excel",
    rb"%PDF-": "a PDF",
    rb"PAR1\x15": "a Parquet",
    rb"ARROW1\x00": "an Arrow",
    rb"\x89HDF": "an HDF5",
    rb"\x93NUMPY": "a NumPy",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB",
    rb"SQLite format 3\x00": "an SQLite",
    rb"\x80[\x02-\x05]": "a pickle",
    rb"[\xd4\x4d][\xc3\x3c]\xb2\xa1|\xa1\xb2[\xc3\x3c][\xd4\x4d]|\n\r\r\n...\x00": "a pcap",
    rb"\x89PNG|\xff\xd8\xff": "an image",
}
_TEXTS = {
    r"\A(?i:<!doctype html|<html)": "an HTML page (download the raw file)",
    r"\A(<\?xml|<\w[^<>]*>\s*<(?s:.*)</\w+>)": "XML",
    r"\Aversion https://git-lfs": "a Git LFS pointer (run `git lfs pull`)",
    r"(?m)^\[ *ID\] +Interval": "iperf's report",
}
_JSON_START = re.compile(r'[\[\s]*\{\s*"[^"\n]*"\s*:|\[[\[\s]*-?[\d.]+\s*,')
_SETTING = re.compile(r"(- )?[A-Za-z_][\w.-]*(:| ?=)( |$)|\[+[\w.]+\]+$|- [\d.]+$|---$")
_CHARACTERS_SEARCHED = 2**16


class Source(NamedTuple):
    """A file being read: its lines, and a way to warn that names it."""

    path: PathLike
    lines: list[str]

    def warn(self, message: str) -> None:
        logging.getLogger("wsl_gym").warning("%r: %s", str(self.path), message)


@contextmanager
def opened(path: PathLike) -> Iterator[Source]:
    with blamed_on(path):
        yield Source(path, split_lines(read_text(path)))


def name_lines(numbers: Sequence[int]) -> str:
    """The start of a message about one line or many."""
    return f"line {numbers[0]}" + (f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else "")


def read_text(path: PathLike) -> str:
    """A table's text."""
    text, _ = _decoded(_unpacked(path, MAX_FILE_BYTES))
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


def read_toml(path: PathLike) -> dict[str, Any]:
    text, guessed = _decoded(_unpacked(path, MAX_TOML_BYTES))
    if guessed:
        logging.getLogger("wsl_gym").warning(
            "%r is not UTF-8, so it is read as Windows-1252 and names may be wrong", str(path)
        )
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"it is not valid TOML: {error}") from None


def _decoded(content: bytes) -> tuple[str, bool]:
    """The text, with every line ending as a line feed, and whether its code page is a guess."""
    refuse_binary(content)
    encoding = next((name for name, marks in _MARKS.items() if content.startswith(marks)), None)
    start = content[:4096]
    if encoding is None and start.count(0) > len(start) / 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text, guessed = content.decode(encoding or "utf-8"), False
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"it is cut short, or is not the {encoding} text it starts as"
            ) from None
        # Digits and separators are the same in every legacy code page; only labels can differ.
        text, guessed = content.decode("cp1252", "replace"), True
    if "\0" in text:
        raise InputError("it is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), guessed


def refuse_binary(content: bytes) -> None:
    for signature, kind in _ARCHIVES.items():
        if re.match(signature, content, re.DOTALL):
            raise InputError(f"it is a {kind} file; unpack it, or save it as text")
    for signature, kind in _BINARIES.items():
        if re.match(signature, content, re.DOTALL):
            raise InputError(f"it is {kind} file, not text; save its content as text, such as CSV")


def refuse_other_than_table(text: str) -> None:
    if kind := _kind_of_text(text[:_CHARACTERS_SEARCHED].lstrip()):
        raise InputError(
            f"it is {kind}, not a table. What is read is text with one sample or point on each "
            "line, in columns separated by commas, semicolons, tabs or spaces, such as CSV"
        )


def _kind_of_text(start: str) -> str | None:
    if _is_json(start):
        return "JSON"
    lines = [line.strip() for line in start.split("\n")]
    content = [line for line in lines if line and not is_comment(line)]
    if len(content) > 1 and all(map(_SETTING.match, content)):
        return "YAML, TOML or a like list of settings"
    return next((kind for pattern, kind in _TEXTS.items() if re.search(pattern, start)), None)


def _is_json(start: str) -> bool:
    if not start.startswith(("{", "[")):
        return False
    try:
        _, end = json.JSONDecoder().raw_decode(start)
    except (ValueError, RecursionError):
        return bool(_JSON_START.match(start))  # only the start of a long file is at hand
    # A table may follow a line of JSON that describes it.
    return start[end:].lstrip()[:1] in ("", "{", "[", ",")
