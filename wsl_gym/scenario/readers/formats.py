"""Naming the files that are not tables, so that a refusal says what they are."""

import json
import re

from wsl_gym.errors import InputError
from wsl_gym.scenario.readers.rows import is_comment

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


def refuse_binary(content: bytes) -> None:
    for signature, kind in _ARCHIVES.items():
        if re.match(signature, content, re.DOTALL):
            raise InputError(f"it is a {kind} file; unpack it, or save it as text")
    for signature, kind in _BINARIES.items():
        if re.match(signature, content, re.DOTALL):
            raise InputError(f"it is {kind} file, not text; save its content as text, such as CSV")


def refuse_other_than_table(text: str) -> None:
    kind = _kind_of_text(text[:_CHARACTERS_SEARCHED].lstrip())
    if kind:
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
