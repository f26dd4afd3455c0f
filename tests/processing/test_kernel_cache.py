import subprocess
import sys


def test_a_cached_kernel_is_compiled_again_when_one_that_it_calls_changes(tmp_path):
    package = tmp_path / "package"
    package.mkdir()
    head = "from processing.kernel import kernel\n"
    (package / "outer.py").write_text(f"{head}from .inner import inner\n@kernel()\ndef outer(): return inner()\n")
    script = "from package.outer import outer; print(outer(), sum(outer.stats.cache_hits.values()))"

    def answer_and_cache_hits(value):
        (package / "inner.py").write_text(f"{head}@kernel()\ndef inner(): return {value}\n")
        return subprocess.check_output([sys.executable, "-B", "-c", script], cwd=tmp_path, text=True).split()

    assert [answer_and_cache_hits(value) for value in (1, 1, 2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
