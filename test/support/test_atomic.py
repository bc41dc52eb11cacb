import errno
import os
import threading

import pytest

from pf_localization.support.atomic import atomic_write, require_writable, staged_files
from pf_localization.support.errors import InputError


def test_the_old_content_stays_until_the_block_ends(tmp_path):
    path = tmp_path / "new" / "file"
    with atomic_write(path) as file:
        file.write("old")
    with atomic_write(path, "wb") as file:
        file.write(b"new")
        assert path.read_text() == "old"
    assert path.read_text() == "new"


@pytest.mark.parametrize(
    ("failure", "raised"),
    [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space"), InputError)],
)
def test_a_failure_leaves_the_old_file_and_no_litter(tmp_path, failure, raised):
    (tmp_path / "file").write_text("old")
    with pytest.raises(raised), atomic_write(tmp_path / "file") as file:
        file.write("half")
        raise failure
    with pytest.raises(raised), staged_files(tmp_path) as stage:
        (stage / "file").write_text("whole, but its companions are not")
        raise failure
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_two_writers_that_end_together_leave_the_files_of_one(tmp_path):
    def write(text, names, earlier):
        with staged_files(tmp_path, earlier) as stage:
            for name in names:
                (stage / name).write_text(text)

    def present():
        return [path.name for path in tmp_path.iterdir() if path.is_file()]

    def let_the_second_in():
        second.start()
        second.join(0.2)
        return []

    second = threading.Thread(target=write, args=("second", "bc", present))
    write("first", "ab", let_the_second_in)
    second.join()
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == dict.fromkeys(
        "bc", "second"
    )


def test_a_link_is_written_through_and_a_pipe_is_left_alone(tmp_path):
    (tmp_path / "link").symlink_to("real")
    with atomic_write(tmp_path / "link") as file:
        file.write("text")
    assert (tmp_path / "real").read_text() == "text"
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"), atomic_write(tmp_path / "pipe"):
        pass


def test_trouble_with_a_folder_is_found_in_advance(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a folder"):
        require_writable(tmp_path / "file")
    with pytest.raises(InputError, match=r"cannot write to .*below"):
        require_writable(tmp_path / "file" / "below")
    with pytest.raises(InputError, match="space left"):
        require_writable(tmp_path, needed_bytes=10**18)
