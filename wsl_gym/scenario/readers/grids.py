"""Grids of gains [time, block] in NumPy's files and in ns-3's fading traces."""

import io
import os
import re
import zipfile
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsl_gym.errors import InputError, brief, check_names, whole_number
from wsl_gym.files import PathLike, blamed_on, read_bytes
from wsl_gym.limits import MAX_BLOCKS, MAX_FILE_BYTES, MAX_GRID_GAINS
from wsl_gym.scenario.readers.fields import BLANKS, rows_after
from wsl_gym.scenario.readers.text import opened

_NAMED_ARRAY = re.compile(r"(?is)(.+\.npz):(.+)")
# Each kind of file that is not read, and the call that loads it.
_LOADED_BY = {
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "h5py.File(path)[name][()].T"),
    rb"MATLAB": ("a MATLAB file", "scipy.io.loadmat(path)[name]"),
    rb"\x89HDF": ("an HDF5 file", "h5py.File(path)[name][()]"),
    rb"\x80[\x02-\x05]": ("a pickle", "pickle.load, if you trust it"),
    rb"(\xef\xbb\xbf)?[\t-\r -~]{8}": (
        "text, which is read only as an ns-3 trace whose name ends in .fad",
        "np.loadtxt(path), with its delimiter",
    ),
}


def is_ns3_trace(path: Any) -> bool:
    return isinstance(path, str | os.PathLike) and str(path).lower().endswith((".fad", ".fad.gz"))


def read_grid(path: PathLike) -> NDArray[Any]:
    """The array of a .npy or .npz file. `"file.npz:name"` chooses one of several."""
    named = _NAMED_ARRAY.fullmatch(os.fspath(path))
    path, name = (named[1], named[2]) if named else (path, None)
    with blamed_on(path):
        content = read_bytes(path)
        if content.startswith(b"PK"):
            return from_npy(_npz_member(content, name))
        for signature, (kind, call) in _LOADED_BY.items():
            if re.match(signature, content):
                raise InputError(
                    f"it is {kind}. Load it with {call}, and give that array or its np.save"
                )
        if not content.startswith(b"\x93NUMPY"):
            raise InputError("it is not a .npy, .npz or .fad file")
        return from_npy(content)


def from_npy(content: bytes) -> NDArray[Any]:
    """Without `np.load`, which would allocate whatever a damaged header claims."""
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        major, _ = npy.read_magic(stream)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, by_column, dtype = read_header(stream)
        values = np.frombuffer(content, dtype, offset=stream.tell())
        return values.reshape(shape, order="F" if by_column else "C")
    except Exception:  # its header is parsed as Python, which can raise anything
        raise InputError("it is cut short, or is not a .npy file of numbers") from None


def _npz_member(content: bytes, name: str | None) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            arrays = {n.removesuffix(".npy"): n for n in archive.namelist() if n.endswith(".npy")}
            if not arrays:
                raise InputError(
                    "it is a zip with no NumPy array, as PyTorch's and Excel's files are. "
                    "Load it with its own library, and give that array or its np.save"
                )
            if name is None and len(arrays) > 1:
                raise InputError(
                    f"it holds the arrays {brief(list(arrays))}; "
                    f"choose one by adding its name to the path, as in {brief(':' + min(arrays))}"
                )
            name = name or min(arrays)
            check_names([name], arrays, "array")
            if archive.getinfo(arrays[name]).file_size > MAX_FILE_BYTES:
                raise InputError(f"unpacked, it is over the limit of {MAX_FILE_BYTES:,} bytes")
            with archive.open(arrays[name]) as member:
                return member.read(MAX_FILE_BYTES)
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise InputError(f"it is a .npz file that is cut short or damaged ({error})") from None


def read_ns3_trace(path: PathLike, blocks: int | None) -> NDArray[np.float32]:
    """Decibels: all the slots of one block, and then of the next.

    ns-3 is told the shape, and ignores line ends. Its generator writes a line for each block.
    """
    lines, count = [], 0
    with opened(path) as source:
        for number, fields in rows_after(source.lines, 0, BLANKS):
            if (count := count + len(fields)) > MAX_GRID_GAINS:
                raise InputError(f"it has more than {MAX_GRID_GAINS:,} gains, which is the limit")
            try:
                lines.append(np.array(fields, np.float32))
            except ValueError as error:
                raise InputError(f"line {number}: {str(error)[:100]}") from None
        lengths = sorted({len(line) for line in lines})
        a_line_each = len(lengths) == 1 and 1 < len(lines) <= min(MAX_BLOCKS, lengths[0])
        if blocks is None and not a_line_each:
            raise InputError(
                f"its {count:,} numbers are not in one line of equal length for each block. "
                "Unless it is cut short, say with gains_blocks how many blocks it holds "
                "(ns-3's RbNum, 100 by default)"
            )
        blocks = whole_number(
            "gains_blocks", len(lines) if blocks is None else blocks, 1, MAX_BLOCKS
        )
        if not count or count % blocks:
            raise InputError(f"its {count:,} numbers do not divide into {blocks} blocks")
        if a_line_each and len(lines) != blocks:
            raise InputError(
                f"gains_blocks is {blocks}, but its lines show {len(lines)} blocks. To use some of "
                f'them, give np.loadtxt(path)[:{blocks}].T with gains_are="decibels"'
            )
        if lengths == [blocks] and len(lines) > blocks > 1:
            raise InputError(
                "it seems to have a line for each slot, where ns-3 has one for each block. If so, "
                'give np.loadtxt(path) with gains_are="decibels"'
            )
    return np.concatenate(lines).reshape(blocks, -1).T
