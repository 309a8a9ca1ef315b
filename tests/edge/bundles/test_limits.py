"""Every stated limit of a bundle holds when it is loaded, and is found out in little memory."""

import hashlib
import io
import json
import re
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from tests.support.bundles import make_bundle
from tests.support.gpu.models import message
from windcast.bundles.format import RELEASES, pack_bundle, parse_bundle
from windcast.channels import UNITS
from windcast.forecast import features
from windcast.forecast.blocks import BLOCKS
from windcast.forecast.learning.learned import CALIBRATION_KEYS
from windcast.updates.acceptance.process import accept_in_child
from windcast.updates.errors import RefusedError
from windcast.updates.store.device import Device

HUGE = 10**9
WIND = ["wind_speed"]
KALMAN = {"kind": "kalman", "stages": [], "steps": 5, "span": 5, "noise": [1, 2], "drift": 1}
MODES = {"kind": "modes", "signals": WIND, "length": 9, "steps": 1, "modes": 1, "sifts": 1}
MEMORY = {"kind": "memory", "seconds": [600]}
NORTH_GUST = {"channels": [*WIND, "north.wind_gust"]}
INSPECT = """
import resource, sys
import windcast.commands.inspect, windcast.backends.onnx_runtime
from windcast.cli import main
import numpy
numpy.ones((9, 9)).dot(numpy.ones((9, 9)))  # OpenBLAS reserves over 100 MB at its first product.
taken = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_DATA, (taken + 100_000_000, -1))
for path in sys.argv[1:]:
    assert main(["inspect", path]) == 2
"""


def changed(member, change):
    """A bundle with right hashes, as any program could write one."""
    with zipfile.ZipFile(io.BytesIO(pack_bundle(make_bundle()))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    if member == "manifest":
        manifest.update(change)
    elif member:
        table = {**json.loads(members.get(member + ".json", "{}")), **change}
        members[member + ".json"] = json.dumps(table, separators=(",", ":")).encode()
    else:
        members.update(change)
    manifest["members"] = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in {"manifest.json": json.dumps(manifest), **members}.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def blocks(*specs):
    return changed("features", {"blocks": specs})


def curve(points, **more):
    table = {"version": 1, "speeds": list(range(points)), "powers_kw": [1] * points, **more}
    return changed("power_curve", table)


def beyond_the_limits():
    lags = list(range(150))
    return [
        ("under 64000", changed("", {"selftest.json": b"[" + b"[]," * 20_000_000 + b"[]]"})),
        ("under 64000", changed("manifest", {"training": {"note": "x" * 64_000}})),
        ("limit of 64000000", changed("", {"model.onnx": bytes(64_000_001)})),
        ("64 members", changed("", {str(number): b"" for number in range(100)})),
        ("out of range", changed("manifest", {"horizon": 49})),
        ("out of range", changed("manifest", {"step_seconds": 86401})),
        ("cannot name a site", changed("manifest", {"site": "x" * 65})),
        ("2 to 500", curve(501)),
        ("128 inputs", changed("calibration", {"adaptation_inputs": [0] * 20_000})),
        ("64 blocks", blocks(*[{"kind": "anchor"}] * 65)),
        ("512 items", blocks({"kind": "changes", "signals": WIND * 2000, "lags": [0] * 9000})),
        ("32000 features", blocks({"kind": "changes", "signals": WIND * 500, "lags": lags})),
        ("150 steps", blocks({"kind": "staleness", "lags": [150]})),
        ("to 150", blocks({"kind": "window", "signals": WIND, "length": HUGE})),
        ("to 150", blocks({"kind": "changes", "signals": WIND, "lags": [0, HUGE]})),
        ("to 150", blocks({"kind": "wind_means", "spans": [[0, HUGE]]})),
        ("to 150", blocks({"kind": "echo", "period": 1, "days": HUGE, "leads": []})),
        ("to 150", blocks({"kind": "echo", "period": 24, "days": 1, "leads": [-5]})),
        ("to 150", blocks({"kind": "fir", "stages": [[1] * 40] * 500})),
        ("to 150", blocks({**KALMAN, "steps": HUGE})),
        ("to 150", blocks({**KALMAN, "span": HUGE})),
        ("to 150", blocks({"kind": "imputation", "length": HUGE})),
        ("states format 1, but reads the site's memory", blocks(MEMORY)),
        ("states format 1, but reads north.wind_gust", changed("features", NORTH_GUST)),
        ("to 16", blocks({**MODES, "modes": HUGE})),
        ("to 16", blocks({**MODES, "sifts": HUGE})),
    ]


def of_a_later_release():
    later = "'later'.*upgrade windcast"
    tables = ("features", "calibration", "climatology")
    return [
        *((later, changed(table, {"later": 1})) for table in tables),
        (later, curve(2, later=1)),
        (later, blocks({"kind": "anchor", "later": 1})),
        (later, blocks({"kind": "later"})),
        ("format 99.*upgrade windcast", changed("manifest", {"format": 99})),
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
@pytest.mark.parametrize("make", [beyond_the_limits, of_a_later_release])
def test_each_is_refused_by_name_within_100_mb(tmp_path, make):
    causes, contents = zip(*make())
    paths = [tmp_path / f"{number}.windcast" for number in range(len(contents))]
    for path, content in zip(paths, contents):
        path.write_bytes(content)
    command = [sys.executable, "-c", INSPECT, *map(str, paths)]
    result = subprocess.run(command, stderr=subprocess.PIPE, universal_newlines=True)
    lines = result.stderr.splitlines()
    assert (result.returncode, len(lines)) == (0, len(causes)), result.stderr
    assert [line for cause, line in zip(causes, lines) if not re.search(cause, line)] == []


def written_format(features):
    return parse_bundle(pack_bundle(make_bundle(features=features))).stated_format


def test_a_bundle_that_states_more_than_it_needs_is_read_and_packed_lower():
    bundle = parse_bundle(changed("manifest", {"format": 2}))
    assert (bundle.format, bundle.needs_release) == (2, "0.2.0")
    assert pack_bundle(bundle) == pack_bundle(make_bundle())


def test_each_format_has_these_keys_and_no_others():
    """A new key or kind changes what a bundle means. Add a format, for old devices to refuse."""
    kinds, channels = {1: {}, 2: {}}, {1: [], 2: []}
    for kind, block in BLOCKS.items():
        kinds[written_format({"blocks": [{"kind": kind}]})][kind] = " ".join(sorted(block.keys))
    for channel in UNITS:
        channels[written_format({"channels": [channel]})].append(channel)
    assert RELEASES == {1: "0.1.0", 2: "0.2.0", 3: "0.3.0"}
    assert " ".join(channels[1]) == "wind_speed wind_direction temperature pressure humidity power"
    assert channels[2] == ["wind_gust"]
    assert kinds[2] == {"memory": "seconds", "scale_free": "step_seconds"}
    assert kinds[1] == {
        "anchor": "",
        "staleness": "lags",
        "wind_means": "spans",
        "roughness": "spans",
        "heading": "lags",
        "echo": "days leads period",
        "window": "length signals",
        "changes": "lags signals",
        "means": "signals spans",
        "absence": "signals",
        "clock": "day year",
        "seasons": "",
        "imputation": "blend length means step_seconds",
        "fir": "stages",
        "kalman": "drift noise span stages steps",
        "modes": "length modes sifts signals steps sums",
    }
    assert " ".join(features.KEYS) == "channels optional relative blocks mean scale soft_limit"
    assert CALIBRATION_KEYS == ("below", "above", "max_age", "adaptation_inputs", "seen_until")


def greedy_model(megabytes):
    """The fixture's model with one more output: the sum of so many megabytes of zeros."""
    size = np.array([megabytes * 250_000], np.int64)
    scalar = message((1, message((1, 1))))
    graph = message(
        (1, message((1, "size"), (2, "zeros"), (3, "fill"), (4, "ConstantOfShape"))),
        (1, message((1, "zeros"), (2, "total"), (3, "sum"), (4, "ReduceSum"))),
        (5, message((1, 1), (2, 7), (8, "size"), (9, size.tobytes()))),
        (12, message((1, "total"), (2, scalar))),
    )
    return make_bundle().model + message((7, graph))  # Protobuf joins the two graphs.


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")
def test_a_download_whose_model_asks_for_a_gigabyte_is_refused():
    accept_in_child(pack_bundle(make_bundle(model=greedy_model(1))), None, Device())
    with pytest.raises(RefusedError, match=r"(?i)alloc|memory"):
        accept_in_child(pack_bundle(make_bundle(model=greedy_model(1000))), None, Device())
