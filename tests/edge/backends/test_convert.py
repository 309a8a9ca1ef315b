import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.gpu import GENERATIONS
from tests.support.gpu.models import message, small_bundle
from windcast.backends import cache
from windcast.backends.onnx_runtime import CpuBackend
from windcast.cli import main
from windcast.errors import BackendError
from windcast_converters import protobuf
from windcast_converters.engine import convert
from windcast_converters.weights import widen_weights


def test_without_tensorrt_it_says_what_is_missing(no_gpu, arguments, capsys):
    assert main(["convert", *arguments]) == 2
    output = capsys.readouterr()
    assert output.out == "" and output.err.count("\n") == 1
    assert "no tensorrt and no pycuda" in output.err and "CPU will serve" in output.err


@pytest.mark.parametrize("version", GENERATIONS[:-1])
def test_it_builds_once_in_true_fp32_and_in_fp16_on_request(nano, version, arguments, capsys):
    nano.set_version(version)
    for extra in ([], [], ["--fp16"]):
        assert main(["convert", *arguments, *extra]) == 0
    first, again, half = capsys.readouterr().out.splitlines()
    assert first == again != half and Path(first).is_file()
    assert nano.events("flags") == ["", "FP16"]


def test_tensorrt_11_builds_fp32_and_refuses_fp16_with_the_remedy(nano, arguments, capsys):
    nano.set_version("11.4.0.106")
    assert main(["convert", *arguments, "--fp16"]) == 2
    assert 'set precision = "fp32", or leave out --fp16' in capsys.readouterr().err
    assert main(["convert", *arguments]) == 0
    assert nano.events("flags") == [""]


def test_the_key_holds_model_version_gpu_and_precision(nano, job):
    paths = [convert(job), convert(job._replace(precision="fp16"))]
    paths.append(convert(job._replace(bundle=small_bundle(seed=1))))
    nano.set("gpu", "Orin")
    paths.append(convert(job))
    nano.set_version("8.2.1.9")
    paths.append(convert(job))
    assert len(set(paths)) == len(nano.events("build")) == 5


@pytest.mark.parametrize("damage", ["truncated", "flipped", "no label", "stale", "pipe"])
def test_an_engine_that_is_corrupt_or_stale_is_built_again(nano, job, damage):
    path = convert(job)
    engine = path.read_bytes()
    if damage == "stale":
        nano.set("driver", "newer")
    elif damage == "pipe":
        path.unlink()
        os.mkfifo(str(path))
    elif damage == "no label":
        Path(f"{path}.label").unlink()
    else:
        path.write_bytes(engine[:100] + (b"" if damage == "truncated" else b"?" + engine[101:]))
    assert convert(job) == convert(job) == path
    assert len(nano.events("build")) == 2


@pytest.mark.parametrize(
    "fault, value, text",
    [
        ("bias", "0.01", "refused.*off by 0.01"),
        ("gives_nan", "yes", "refused.*self-test"),
        ("build_fails", "yes", "Could not find any implementation"),
        ("load_fails", "yes", "refused.*version tag"),
        ("builder_refuses", "CUDA initialization failure", "build.*nullptr.*CUDA initialization"),
        ("runtime_refuses", "CUDA initialization failure", "load.*nullptr.*CUDA initialization"),
        ("no_device", "yes", "group `video`.*no CUDA-capable device"),
    ],
)
def test_a_failure_names_its_cause_and_caches_nothing(jetson, job, fault, value, text):
    jetson.set(fault, value)
    with pytest.raises(BackendError, match=text):
        convert(job)
    assert not job.cache_dir.exists()


def test_a_cause_that_is_a_mere_warning_is_given_and_a_flood_hides_no_error(nano, job):
    flood = [f"WARNING tactic {number} skipped" + " x" * 1000 for number in range(200)]
    lines = ["ERROR out of memory", *flood, "WARNING cuDNN is too old", "INFO chatter"]
    nano.set("build_logs", "\n".join(lines))
    nano.set("build_fails")
    with pytest.raises(BackendError, match=r"out of memory.*cuDNN is too old$") as caught:
        convert(job)
    assert len(str(caught.value)) < 2000


def test_what_tensorrt_logged_is_printed_before_it_aborts(nano, arguments):
    nano.set("build_logs", "WARNING cuDNN is too old")
    nano.set("build_aborts")
    command = [sys.executable, "-m", "windcast", "convert", *arguments]
    result = subprocess.run(command, stderr=subprocess.PIPE)
    assert result.returncode == -6 and b"TensorRT: cuDNN is too old" in result.stderr


def test_a_parser_error_names_the_node(jetson, job):
    with pytest.raises(BackendError, match=r"node '/speeds' \(NonZero\): Plugin not found"):
        convert(job._replace(bundle=small_bundle(activation="NonZero")))


def test_a_cache_that_cannot_be_written_is_named(nano, job):
    job.cache_dir.write_text("a file")
    with pytest.raises(BackendError, match=r"cannot write .*cache"):
        convert(job)


def test_the_cache_is_bounded_and_leaves_other_files(tmp_path):
    (tmp_path / "mine.engine").write_text("not windcast's")
    (tmp_path / "folder.engine").mkdir()
    (tmp_path / "folder.engine.label").touch()
    for number in range(cache.KEPT_ENTRIES + 3):
        entry = cache.Entry(tmp_path, ".engine", {"model": number})
        entry.write(b"engine")
        assert entry.read(100) == b"engine"
        os.utime(str(entry.path), (4e9, 4e9 + number))  # As if the clock had gone back since.
    assert len(list(tmp_path.iterdir())) == 2 * cache.KEPT_ENTRIES + 3
    assert (tmp_path / "mine.engine").exists()


def test_widening_removes_the_casts_and_changes_no_output():
    bundle = small_bundle()
    wide = widen_weights(bundle.model)
    assert b"Cast" in bundle.model and b"Cast" not in wide and b"half" not in wide
    assert widen_weights(wide) == wide
    case = bundle.selftest_inputs[:1]
    np.testing.assert_array_equal(CpuBackend(wide).run(case), CpuBackend(bundle.model).run(case))


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.tuples(st.integers(1, 2**28), st.integers(0, 2**64 - 1) | st.binary())))
def test_protobuf_survives_a_round_trip(pairs):
    encoded = message(*pairs)
    assert [field.number for field in protobuf.decode(encoded)] == [pair[0] for pair in pairs]
    assert protobuf.encode(protobuf.decode(encoded)) == encoded


def test_a_damaged_model_gives_only_value_errors():
    model, random = small_bundle().model, np.random.RandomState(0)
    refused = 0
    for position in range(len(model)):
        try:
            widen_weights(model[:position] + random.bytes(1) + model[position + 1 :])
        except ValueError:
            refused += 1
    assert refused > 10
