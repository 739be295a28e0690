import errno
import os
import stat

import pytest

from claritree_export._storage.files import atomic_write

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and limits")


def test_text_is_written_as_utf8_and_nothing_else_is_left(tmp_path):
    atomic_write(tmp_path / "a", b"old")
    atomic_write(str(tmp_path / "a"), "Größe\n")
    assert (tmp_path / "a").read_bytes() == "Größe\n".encode()
    assert os.listdir(tmp_path) == ["a"]


@posix_only
def test_a_write_that_fails_midway_leaves_the_old_file(tmp_path):
    import resource

    path = tmp_path / "a"
    path.write_text("old")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            atomic_write(path, "x" * 1000)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["a"]


@posix_only
def test_permissions_are_those_of_a_plain_write(tmp_path):
    plain, ours = tmp_path / "plain", tmp_path / "ours"
    plain.write_text("")
    atomic_write(ours, "")
    assert ours.stat().st_mode == plain.stat().st_mode
    ours.chmod(0o640)
    atomic_write(ours, "again")
    assert stat.S_IMODE(ours.stat().st_mode) == 0o640


@posix_only
def test_a_link_is_followed(tmp_path):
    (tmp_path / "latest").symlink_to("real")
    atomic_write(tmp_path / "latest", "new")
    assert (tmp_path / "latest").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


def test_an_error_names_the_path_that_was_given(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent.model\.json"):
        atomic_write(tmp_path / "absent" / "model.json", "")
    with pytest.raises(OSError, match=tmp_path.name):
        atomic_write(tmp_path, "")


def test_a_mount_that_refuses_chmod_is_still_written(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "chmod", refuse)
    atomic_write(tmp_path / "a", "new")
    assert (tmp_path / "a").read_text() == "new"
