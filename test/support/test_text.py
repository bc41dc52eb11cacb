import pytest

from pf_localization.support.errors import InputError
from pf_localization.support.text import UNREADABLE, read_text

TEXT = "name: Tür\nsize: 3\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_unicode_form_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "f").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "f", 1000) == TEXT


def test_a_legacy_code_page_spoils_only_its_own_line(tmp_path):
    (tmp_path / "f").write_bytes("# 20°\n".encode("cp1252") + TEXT.encode())
    assert read_text(tmp_path / "f", 1000) == f"# 20{UNREADABLE}\n{TEXT}"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"x" * 101, "limit is 100 bytes"),
        (b"PK\3\4\0\0 a spreadsheet", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
    ],
)
def test_refusals_name_the_cause(tmp_path, content, complaint):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=complaint):
        read_text(tmp_path / "f", 100)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*nowhere"):
        read_text(tmp_path / "nowhere", 100)
