import gzip
import tracemalloc

import pytest

from wsl_gym import InputError, read_cqi, read_mahimahi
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
