import subprocess
import sys

import pytest

from varprosd_jax.io.decoding import read_text

TEXT = "Zeit (µs);Größe\n1,5;2\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize("encoding", ["cp437", "shift_jis", "gbk", "cp1251"])
def test_other_code_pages_keep_the_numbers(tmp_path, encoding):
    (tmp_path / "a").write_bytes("t °;y\n1,5;2\n".encode(encoding))
    assert read_text(tmp_path / "a").endswith(";y\n1,5;2\n")


@pytest.mark.parametrize(
    ("raw", "cause"),
    [(TEXT.encode("utf-16")[:-1], "cut short"), (b"\x7fELF\x02\x01\0\0abcdefgh", "not a text")],
)
def test_damaged_and_binary_files_are_named(tmp_path, raw, cause):
    (tmp_path / "a").write_bytes(raw)
    with pytest.raises(ValueError, match=cause):
        read_text(tmp_path / "a")


def test_decoding_needs_no_jax():
    script = "import sys, varprosd_jax.io.decoding; sys.exit('jax' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
