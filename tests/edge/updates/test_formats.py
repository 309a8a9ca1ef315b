"""Files written by the first release stay readable, and no damage to one gets past its reader."""

import json
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windcast.updates.errors import UpdateError
from windcast.updates.signing.index import Index, sign_index, verify_index
from windcast.updates.signing.keys import read_private_key, read_public_key
from windcast.updates.store.device import load_device
from windcast.updates.store.folder import Store
from windcast.updates.store.ledger import parse_ledger

FOLDER = Path(__file__).with_name("format-1")
"""Its key's seed is the bytes 0 to 31, and its two bundles are a word each."""
KEY = read_public_key(FOLDER / "example.pub")
INDEX = (FOLDER / "index.json").read_bytes()
LEDGER = (FOLDER / "store" / "store.json").read_bytes()

few = settings(max_examples=40, deadline=None, derandomize=True)
json_values = st.sampled_from([None, True, -1, 1.5, 10**30, "", "../x", [], [1], {}, {"a": 1}])


def test_keys_and_index_of_format_1():
    index, signers = verify_index(INDEX, [KEY], "index")
    assert index[:4] == ("roof", 20270115080000, 1831536000, 6)
    assert signers == [KEY.id] == ["56475aa75463474c"]
    assert sign_index(index, [read_private_key(FOLDER / "example.key")]) == INDEX


def test_store_of_format_1(tmp_path):
    store = Store(Path(shutil.copytree(str(FOLDER / "store"), str(tmp_path / "store"))))
    assert store.active_path().read_bytes() == b"second"
    assert store.read().rolled_back[0].reason == "by `windcast rollback`"
    with pytest.raises(UpdateError, match="older"):
        store.read().check_order(Index("roof", 20270115075959, 0, 1, "0" * 64), [KEY.id])
    assert load_device(store).steps[1] == (1800000600, {"wind_speed": 7.1})
    store.roll_back("test")
    assert store.active_path().read_bytes() == b"first"


def test_a_key_may_have_been_through_a_windows_editor(tmp_path):
    path = tmp_path / "key.pub"
    path.write_bytes(b"\xef\xbb\xbf" + (FOLDER / "example.pub").read_bytes().strip() + b"\r\n")
    assert read_public_key(path) == KEY
    path.write_bytes(path.read_bytes().replace(b" 1 ", b" 2 "))
    with pytest.raises(UpdateError, match="upgrade windcast"):
        read_public_key(path)


def test_no_flipped_bit_makes_an_index_say_something_else():
    true = verify_index(INDEX, [KEY], "index")
    for position in range(len(INDEX)):
        changed = bytearray(INDEX)
        changed[position] ^= 1 << position % 8
        try:
            assert verify_index(bytes(changed), [KEY], "index") == true
        except UpdateError as error:
            assert "\n" not in str(error)


def with_a_value_replaced(content, data):
    document = node = json.loads(content)
    while True:
        key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        if not isinstance(node[key], (dict, list)) or data.draw(st.booleans()):
            node[key] = data.draw(json_values)
            return json.dumps(document).encode()
        node = node[key]


@few
@given(st.data())
def test_an_index_of_the_wrong_shape_is_refused(data):
    changed = with_a_value_replaced(INDEX, data)
    if json.loads(changed) != json.loads(INDEX):
        with pytest.raises(UpdateError):
            verify_index(changed, [KEY], "index")


@few
@given(st.data())
def test_a_ledger_of_the_wrong_shape_is_either_refused_or_usable(data):
    try:
        ledger = parse_ledger(with_a_value_replaced(LEDGER, data), "ledger")
    except UpdateError:
        return
    if ledger is not None:
        assert parse_ledger(ledger.to_bytes(), "ledger") == ledger
        assert all(Store(FOLDER).path(entry.sha256).parent == FOLDER for entry in ledger.versions)
