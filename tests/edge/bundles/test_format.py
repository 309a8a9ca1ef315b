import io
import json
import random
import zipfile

import pytest

from tests.support.bundles import make_bundle, write_bundle
from windcast.bundles.format import pack_bundle, parse_bundle
from windcast.cli import main
from windcast.errors import BundleError


def rezipped(**changes):
    with zipfile.ZipFile(io.BytesIO(pack_bundle(make_bundle()))) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in {**members, **changes}.items():
            if content is not None:
                archive.writestr(name, content)
    return buffer.getvalue()


def test_packing_is_repeatable_and_loses_nothing():
    content = pack_bundle(make_bundle())
    assert pack_bundle(parse_bundle(content)) == content


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"model.onnx": b"other"}, "SHA-256"),
        ({"calibration.json": None}, "lacks"),
        ({"manifest.json": b"[]"}, "damaged"),
        ({"manifest.json": b'{"format": 99}'}, "upgrade windcast"),
        ({"extra.py": b""}, "not in its manifest"),
        ({"../model.onnx": b""}, "names a path"),
    ],
)
def test_a_tampered_bundle_is_refused(changes, cause):
    with pytest.raises(BundleError, match=cause):
        parse_bundle(rezipped(**changes))


def test_any_damaged_byte_is_refused_or_harmless():
    content, rng, refused = pack_bundle(make_bundle()), random.Random(0), 0
    for _ in range(150):
        damaged = bytearray(content)
        # Half of the tries go to the zip's directory, at its end.
        damaged[-rng.randrange(1, rng.choice([500, len(content)]))] ^= 1 << rng.randrange(8)
        try:
            assert parse_bundle(bytes(damaged)).model == make_bundle().model
        except BundleError:
            refused += 1
    assert refused > 75


def test_inspect_says_what_a_bundle_needs(tmp_path, capsys):
    path = str(write_bundle(tmp_path / "roof.windcast"))
    assert main(["inspect", path, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["channels"] == ["wind_speed", "wind_direction", "temperature"]
    assert (facts["model_bytes"], facts["step_seconds"]) == (len(make_bundle().model), 3600)
    assert main(["inspect", path]) == 0
    assert "persistence" in capsys.readouterr().out


@pytest.mark.parametrize("damage", ["cut", "absent", "self-test"])
def test_a_damaged_bundle_gets_one_line_with_cause_and_remedy(tmp_path, capsys, damage):
    path = tmp_path / "roof.windcast"
    if damage == "cut":
        path.write_bytes(pack_bundle(make_bundle())[:-100])
    elif damage == "self-test":
        write_bundle(path, selftest_outputs=make_bundle().selftest_outputs + 0.1)
    assert main(["inspect", str(path)]) == 2
    out, error = capsys.readouterr()
    assert not out and error.count("\n") == 1 and "; " in error
