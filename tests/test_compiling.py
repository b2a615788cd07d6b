import runpy

import pytest


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("kept", [0, 0.5], ids=["empty", "cut off"])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, suffix, kept):
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    (source := tmp_path / "loop.py").write_text("import scdkit\n@scdkit.compiled\ndef double(x): return 2 * x\n")

    def answer_and_hits():
        double = runpy.run_path(str(source), run_name="__main__")["double"]
        return double(21), len(double.stats.cache_hits)

    assert answer_and_hits() == (42, 0)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert answer_and_hits() == (42, 0)
    assert answer_and_hits() == (42, 1)
