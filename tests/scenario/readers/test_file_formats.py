import bz2
import gzip
import json
import lzma
import pickle
import tarfile
import tracemalloc

import pytest

from wsl_gym import InputError, read_cqi, read_mahimahi, read_size_cdf
from wsl_gym.limits import MAX_FILE_BYTES


def test_a_gzipped_file_reads_as_it_does_unpacked(saved):
    trace = read_mahimahi(saved(gzip.compress(b"1\n2\n3\n4\n")), sample_seconds=0.002)
    assert trace.bits_per_second.tolist() == [12e6, 12e6]
    joined = gzip.compress("CQI\r\n7\r\n".encode("utf-16")) + gzip.compress(b"9\0")
    assert read_cqi(saved(joined)).tolist() == [7, 9]


def test_the_size_limit_holds_for_the_unpacked_file_and_costs_no_memory(saved):
    path = saved(gzip.compress(b"1" * 2**20) * (4 * MAX_FILE_BYTES // 2**20))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"the limit is {MAX_FILE_BYTES:,}"):
            read_cqi(path)
        assert tracemalloc.get_traced_memory()[1] < MAX_FILE_BYTES / 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("position", [3, 12, -6])
def test_a_damaged_gzip_file_is_refused(position, saved):
    packed = bytearray(gzip.compress(b"CQI\n" + b"7\n9\n" * 50))
    packed[position] ^= 0xFF
    with pytest.raises(InputError, match="cut short or damaged"):
        read_cqi(saved(bytes(packed)))


IPERF = {"intervals": [{"sum": {"start": 0, "end": 1, "bits_per_second": 2000000}}]}


@pytest.mark.parametrize("reader", [read_cqi, read_size_cdf])
@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (json.dumps(IPERF, indent="\t"), "JSON, not a table.* CSV"),
        (json.dumps(IPERF).encode("utf-16"), "JSON"),
        (gzip.compress(json.dumps(IPERF).encode()), "JSON"),
        (json.dumps([IPERF] * 2000), "JSON"),
        ('{"t": 0, "CQI": 7}\n{"t": 1, "CQI": 9}\n', "JSON"),
        ("[\n[100, 0.4],\n[400, 1]\n]", "JSON"),
        ('<?xml version="1.0"?>\n<FlowMonitor/>', "XML"),
        ("<log>\n <CQI>7</CQI>\n</log>", "XML"),
        ("\n<!DOCTYPE html>\n<html>", "HTML"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
        ("Connecting to host\n[ ID] Interval  Transfer\n[  5] 0.00-1.00 sec 2 MBytes\n", "iperf"),
        ("samples:\n  - CQI: 7\n  - CQI: 9\n", "YAML"),
        (bz2.compress(b"CQI\n7\n"), "bzip2"),
        (lzma.compress(b"CQI\n7\n"), "xz"),
        (gzip.compress(tarfile.TarInfo("log.csv").tobuf()), "tar"),
        (gzip.compress(gzip.compress(b"CQI\n7\n")), "twice gzipped"),
        (pickle.dumps([7, 9]), "pickle"),
        (b"PK\x03\x04", "zip or Excel"),
        (b"\x93NUMPY\x01\x00", "NumPy"),
        (b"\xd4\xc3\xb2\xa1\x02\x00", "pcap"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 15 else "",
)
def test_a_file_that_is_no_table_is_named(content, kind, reader, saved):
    with pytest.raises(InputError, match=f"it is .*{kind}"):
        reader(saved(content))


@pytest.mark.parametrize(
    "title", ['{"site": "Cork"}', "[2026-01-05] drive", "[1] drive", "<drive 2>", "a: 1\nb: 2"]
)
def test_a_title_does_not_make_a_table_something_else(title, saved):
    assert read_cqi(saved(f"{title}\nt,CQI\n0,7\n")).tolist() == [7]
