import json
import subprocess
import sys

import pytest

from windcast.bundles.format import pack_bundle
from windcast.cli import main


def bench_stdin(content, *arguments):
    command = [sys.executable, "-m", "windcast", "bench", "-", "--json", *arguments]
    return subprocess.run(command, input=content, stdout=subprocess.PIPE, stderr=subprocess.PIPE)


def test_it_reads_standard_input_and_reports_every_backend(nano, job):
    nano.set("bias", "0.001")
    result = bench_stdin(pack_bundle(job.bundle), "--cache", str(job.cache_dir))
    report = json.loads(result.stdout)
    assert (report["schema"], report["model"]) == (1, job.bundle.model_id)
    assert list(report["backends"]) == ["cpu", "cuda", "tensorrt"]
    assert report["backends"][report["best"]]["available"]
    for name, error in (("cpu", 0), ("tensorrt", 0.001)):
        figures = report["backends"][name]
        assert 0 < figures["median_ms"] <= figures["p99_ms"] and figures["memory_mb"] > 0
        assert figures["selftest_error"] == pytest.approx(error, abs=1e-4)


@pytest.mark.slow
def test_the_table_says_why_a_backend_is_unavailable(no_gpu, arguments, job, capsys):
    assert main(["bench", *arguments]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[1].startswith("cpu") and " ms" in lines[1]
    assert "without CUDA" in lines[2] and "no tensorrt" in lines[3]
    assert not job.cache_dir.exists()


def test_a_named_backend_that_cannot_start_is_an_error(no_gpu, arguments, capsys):
    assert main(["bench", *arguments, "--backend", "cuda"]) == 2
    assert "onnxruntime-gpu" in capsys.readouterr().err


@pytest.mark.slow
def test_a_gpu_that_fails_is_listed_with_tensorrts_reason(nano, arguments, capsys):
    nano.set("builder_refuses", "CUDA initialization failure with error: 35")
    assert main(["bench", *arguments, "--backend", "tensorrt"]) == 2
    assert "failure with error: 35" in capsys.readouterr().err


def test_input_that_is_no_bundle_gets_one_line():
    result = bench_stdin(b"")
    assert (result.returncode, result.stdout, result.stderr.count(b"\n")) == (2, b"", 1)
    assert b"standard input" in result.stderr
