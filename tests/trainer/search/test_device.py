import json
import shlex
import sys

import pytest

from tests.support.gpu.models import small_bundle
from windcast.bundles.format import pack_bundle
from windcast.errors import WindcastError
from windcast_trainer.search.device import DeviceLatency, measure_on_device

FIGURES = {"median_ms": 0.5, "p99_ms": 2, "memory_mb": 700}
REPORT = {"schema": 1, "best": "tensorrt", "backends": {"cpu": {}, "tensorrt": FIGURES}}


def printing(text):
    return shlex.join(["printf", "%s", text])


@pytest.mark.slow
def test_it_measures_through_the_real_command():
    command = shlex.join([sys.executable, "-m", "windcast", "bench", "-", "--json"])
    latency = measure_on_device(command + " --backend cpu", pack_bundle(small_bundle()))
    assert latency.backend == "cpu" and 0 < latency.median_seconds <= latency.p99_seconds


@pytest.mark.slow
def test_it_finds_the_report_among_a_logins_chatter():
    output = "Welcome {pi} {}\n" + json.dumps(REPORT) + "\nlogout"
    latency = measure_on_device(printing(output), bytes(1_000_000))
    assert latency == DeviceLatency("tensorrt", 0.0005, 0.002)


@pytest.mark.slow
def test_no_shell_reads_the_command(tmp_path):
    with pytest.raises(WindcastError, match="not the report"):
        measure_on_device(f"echo $HOME > {tmp_path}/written", b"")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize(
    "command, text",
    [
        ("", "is empty"),
        ("echo 'open", "quotes"),
        ("/no/such/program", "cannot run /no/such/program"),
        ("sh -c 'echo first >&2; echo no route >&2; exit 255'", "status 255: no route"),
        (printing("backend median"), "not the report"),
        (printing(json.dumps({**REPORT, "schema": 2})), "same release"),
        (printing(json.dumps({**REPORT, "best": "cpu"})), "not the report"),
        (printing(json.dumps(REPORT).replace("0.5", "NaN")), "not the report"),
    ],
)
def test_a_failure_names_its_cause(command, text):
    with pytest.raises(WindcastError, match=text):
        measure_on_device(command, b"bundle")


@pytest.mark.slow
def test_a_command_that_hangs_is_ended():
    with pytest.raises(WindcastError, match=r"no result in 0\.1 s"):
        measure_on_device("sleep 600", bytes(1_000_000), timeout=0.1)
