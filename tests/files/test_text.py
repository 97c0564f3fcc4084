import gzip

import pytest

from agent.errors import InputError
from agent.files.text import CHUNK_BYTES, is_undecodable, read_text

TEXT = 'id = "套管一号"\nnext line\n'


def read(tmp_path, data, **options):
    path = tmp_path / "file"
    path.write_bytes(data)
    return read_text(path, 1 << 20, **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "gbk"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_every_encoding_and_line_ending_gives_the_same_text(tmp_path, encoding, newline):
    assert read(tmp_path, TEXT.replace("\n", newline).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
@pytest.mark.parametrize("before_boundary", range(4))
def test_a_character_may_straddle_two_chunks(tmp_path, encoding, before_boundary):
    text = "a" * (CHUNK_BYTES - before_boundary) + "套管"
    assert read(tmp_path, text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("Größe", "cp1252"), ("Müller", "cp1252"), ("трубка", "cp1251"), ("강관 절단기 고장", "cp949")],
)
def test_another_code_page_is_flagged_rather_than_read_as_chinese(tmp_path, text, encoding):
    assert is_undecodable(read(tmp_path, text.encode(encoding)))


def test_a_named_code_page_is_used(tmp_path):
    assert read(tmp_path, "трубка".encode("cp1251"), encoding="cp1251") == "трубка"


@pytest.mark.parametrize("encoding", ["klingon", "hex"])
def test_an_unknown_code_page_is_refused(tmp_path, encoding):
    with pytest.raises(InputError, match="unknown encoding"):
        read(tmp_path, b"a", encoding=encoding)


def test_gzip_members_are_joined(tmp_path):
    assert read(tmp_path, gzip.compress(b"one\n") + gzip.compress(b"two\n") + b"\0\0") == "one\ntwo\n"


def test_a_cut_gzip_file_is_named(tmp_path):
    with pytest.raises(InputError, match="ends early"):
        read(tmp_path, gzip.compress(TEXT.encode())[:-10])


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 1 MiB"):
        read(tmp_path, gzip.compress(b" " * (2 << 20)))


def test_a_workbook_is_told_from_text(tmp_path):
    with pytest.raises(InputError, match="save the sheet as CSV"):
        read(tmp_path, b"PK\x03\x04rest")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read_text(tmp_path / "absent", 100)
