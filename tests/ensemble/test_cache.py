import jax
import jax.numpy as jnp
import pytest

from flockjax.ensemble.cache import cache_folder, compile_program


def doubled(factor=2):
    lowered = jax.jit(lambda x: factor * x).lower(jnp.ones(3))
    return compile_program(lowered, jax.devices()[0])(jnp.ones(3)).tolist()


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    monkeypatch.setenv("FLOCKJAX_CACHE", str(tmp_path))
    calls, compile = [], jax.stages.Lowered.compile
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda *a: calls.append(a) or compile(*a))
    return calls


def test_a_program_is_compiled_once_and_never_taken_for_another(compilations):
    assert doubled() == doubled() == [2, 2, 2]
    assert len(compilations) == 1
    assert doubled(3) == [3, 3, 3]


def test_a_damaged_entry_is_mended(compilations):
    doubled()
    (entry,) = cache_folder().iterdir()
    entry.write_bytes(entry.read_bytes()[:100])
    assert doubled() == doubled() == [2, 2, 2]
    assert len(compilations) == 2


@pytest.mark.parametrize("setting", ["off", "file/below"])
def test_no_cache_is_no_error(compilations, monkeypatch, tmp_path, setting):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    monkeypatch.setenv("FLOCKJAX_CACHE", setting)
    assert doubled() == doubled() == [2, 2, 2]
    assert len(compilations) == 2
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
