"""The address by which SQLite opens a store."""

import os
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest

from cpsched.batch.store import Store, _uri


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b.db"), "file:////server/share/a%20b.db"),
        (PureWindowsPath(r"\\?\UNC\server\share\a.db"), "file:////server/share/a.db"),
        (PureWindowsPath(r"C:\runs\#1.db"), "file:///C:/runs/%231.db"),
        (PureWindowsPath(r"\\?\C:\runs\a.db"), "file:///C:/runs/a.db"),
        (PurePosixPath("/runs/100%?.db"), "file:///runs/100%25%3F.db"),
    ],
)
def test_the_uri_never_names_a_host(path, uri):
    assert _uri(path) == uri


@pytest.mark.skipif(os.name != "posix", reason="two leading slashes stand in for a UNC path")
def test_sqlite_opens_a_path_with_two_leading_slashes(tmp_path):
    name = "größe #1?.db"
    with Store(Path(f"/{tmp_path}", name), writable=True) as store:
        assert store.rows() == []
    assert os.listdir(tmp_path) == [name]
