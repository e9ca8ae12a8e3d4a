"""A run on a machine whose cache or disk is not as it should be."""

import errno
import os
import subprocess
import sys

import pytest

from openspiel_teegta.cli.main import main

KERNEL = """from openspiel_teegta.compiling import compiled
@compiled
def double(x):
    return 2 * x
print(double(21))
"""
SMALL_FILES = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))\n"


@pytest.mark.slow
def test_a_cache_that_is_damaged_or_cannot_grow_is_passed_over(tmp_path):
    def printed(cache, before=""):
        command = [sys.executable, "-c", before + "import kernel"]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        return subprocess.check_output(command, cwd=tmp_path, env=env)

    (tmp_path / "kernel.py").write_text(KERNEL)
    assert printed("a") == b"42\n"
    for file in (files := list(tmp_path.glob("a/**/*.nb?"))):
        file.write_bytes(b"")
    assert printed("a") == printed("b", SMALL_FILES) == b"42\n"
    assert files and all(file.stat().st_size for file in files)


def test_a_full_disk_is_a_failure_and_not_bad_input(tmp_path, monkeypatch, capsys):
    flags = ["run", "--game=kuhn_poker", "--iterations=1", f"--out={tmp_path}"]
    assert main(flags) == 0

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert main([*flags, "--resume"]) == 1
    assert "No space left" in capsys.readouterr().err
