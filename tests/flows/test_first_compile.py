import psutil
import pytest

from flows.runtime.first_compile import compiling_beside


def helpers():
    return [child for child in psutil.Process().children() if "first_compile" in " ".join(child.cmdline())]


@pytest.mark.parametrize(("cores", "folder", "expected"), [(2, "new", 1), (1, "new", 0), (2, "file/blocked", 0)])
def test_a_second_process_compiles_if_it_can_help_and_ends_with_the_run(tmp_path, monkeypatch, cores, folder, expected):
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / folder))
    with compiling_beside(cores):
        started = helpers()
    assert len(started) == expected
    assert not any(process.is_running() for process in started)
    assert not list(tmp_path.rglob("compiled-*"))
