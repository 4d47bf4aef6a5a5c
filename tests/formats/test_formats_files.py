"""Output files are replaced whole or not at all."""

import gzip
import os
import stat
import subprocess
import sys

import pytest

from cpsched import InstanceError
from cpsched.formats.files import check_writable, write_atomically


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old.json").write_bytes(b"old")
    return tmp_path / "old.json"


def test_links_and_permissions_survive(tmp_path, old):
    old.chmod(0o640)
    link = tmp_path / "link.json"
    link.symlink_to(old)
    check_writable(link)
    write_atomically(link, b"new")
    assert (link.is_symlink(), old.read_bytes(), stat.S_IMODE(old.stat().st_mode)) == (True, b"new", 0o640)
    assert sorted(os.listdir(tmp_path)) == ["link.json", "old.json"]


def test_a_new_file_gets_the_usual_permissions_and_gz_is_packed(tmp_path, old):
    path = tmp_path / f"{'n' * 240}.json.gz"
    write_atomically(path, b"new")
    assert (gzip.decompress(path.read_bytes()), path.stat().st_mode) == (b"new", old.stat().st_mode)


def test_a_full_disk_leaves_the_old_file(tmp_path, old, monkeypatch):
    def fail(_descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InstanceError, match="cannot be written: no space left"):
        write_atomically(old, b"new")
    assert (old.read_bytes(), os.listdir(tmp_path)) == (b"old", ["old.json"])


@pytest.mark.parametrize("name", ["", "new/", "absent/a.json", "old.json/a.json", "n" * 300, "a\0"])
def test_an_impossible_path_is_refused(tmp_path, old, name):
    with pytest.raises(InstanceError, match="cannot be written"):
        check_writable(f"{tmp_path}/{name}")


def test_a_write_protected_file_is_refused(old, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # root may write anything
    with pytest.raises(InstanceError, match="permission denied"):
        check_writable(old)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_refused_under_any_name(tmp_path, old, link):
    link(old, tmp_path / "alias")
    with pytest.raises(InstanceError, match="is also an input file"):
        check_writable(tmp_path / "alias", inputs=["-", tmp_path / "absent", old])


def test_a_pipe_is_written_in_place(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    check_writable(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, b"new")
        assert (reader.read(), pipe.is_fifo()) == (b"new", True)


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_redirected_standard_output_is_appended_to(old, name):
    code = f"from cpsched.formats.files import *; print(1); write_atomically({name!r}, b'2'); print(3)"
    with old.open("ab") as output:
        subprocess.run([sys.executable, "-c", code], stdout=output, check=True)
    assert old.read_bytes() == b"old1\n23\n"
