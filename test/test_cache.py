"""The cache's limits on size and age."""

import os
import time

import numpy as np
import pytest

from nls_motion import cache

DAY = 24 * 3600


@pytest.fixture
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("NLS_MOTION_CACHE", str(tmp_path))
    monkeypatch.setattr(cache, "MAX_BYTES", 35_000)
    return tmp_path


def keep(root, number, days_ago=0, size=10_000):
    file = root / "scenes" / f"{number:032x}.npz"
    cache.store(file, {"x": np.zeros(size, np.uint8)})
    os.utime(file, (time.time() - days_ago * DAY,) * 2)
    return file


def test_the_least_recently_used_go_first(root):
    files = [keep(root, k, days_ago=9 - k) for k in range(3)]
    assert len(cache.load(files[0])["x"]) == 10_000
    files.append(keep(root, 3))
    assert [file.exists() for file in files] == [True, False, True, True]


def test_what_has_long_been_unused_goes_though_there_is_room(root):
    code = root / ("a" * 16) / f"_entry.{'b' * 16}.nbc"
    cache.store(code, {"code": np.zeros(9)})
    os.utime(code, (0, 0))
    assert keep(root, 1).exists()
    assert not code.exists()


def test_the_newest_file_stays_however_large(root):
    assert keep(root, 1, size=50_000).exists()


def test_a_users_own_files_are_never_dropped(root):
    own = [root / "scenes" / "kitchen.npz", root / "__pycache__" / "f.py311.1.nbc"]
    for file in own:
        file.parent.mkdir()
        file.write_bytes(bytes(50_000))
        os.utime(file, (0, 0))
    keep(root, 1)
    assert all(file.exists() for file in own)
