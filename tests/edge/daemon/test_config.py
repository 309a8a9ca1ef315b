import re

import pytest

from tests.edge.daemon.helpers import MQTT_SENSOR, ROOT, top
from tests.support.daemon import windcast
from tests.support.simulation import SENSOR
from windcast.common.settings import Table
from windcast.daemon.config import load_config
from windcast.errors import ConfigError

BASE = 'bundle = "roof.windcast"\n'


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.delenv("STATE_DIRECTORY", raising=False)

    def load(text):
        (tmp_path / "windcast.toml").write_text(text)
        return load_config(tmp_path / "windcast.toml")

    return load


def test_defaults_and_relative_paths(load, tmp_path, monkeypatch):
    config = load(BASE + SENSOR + "[mqtt]\n")
    assert (config.bundle, config.state_dir) == (tmp_path / "roof.windcast", tmp_path / "state")
    assert (config.clock, config.backend, config.max_width) == ("system", "auto", None)
    assert config.broker.address == "127.0.0.1:1883"
    assert load(BASE + SENSOR + "[mqtt]\ntls = true").broker.port == 8883
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "given"))
    assert load(BASE + SENSOR).state_dir == tmp_path / "given"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SENSOR, "`bundle` is missing"),
        (BASE, r"add a \[\[sensor\]\] table"),
        (BASE + 'statedir = "x"\n' + SENSOR, "did you mean `state_dir`"),
        (BASE + 'clock = "gps"\n' + SENSOR, '`clock` must be one of "system", "readings"'),
        (BASE + "max_width = 0\n" + SENSOR, "`max_width` must lie between"),
        (BASE + "history_size = 5\n" + SENSOR, "at least"),
        (BASE + MQTT_SENSOR, "needs a broker"),
        (BASE + SENSOR + '[mqtt]\nhots = "a"', "did you mean `host`"),
        (BASE + SENSOR + '[mqtt]\nhost = "mqtt://me:s3cret@a"', "bare name"),
        (BASE + SENSOR + '[mqtt]\nhost = "a:1883"', "the port goes in `port`"),
        (BASE + SENSOR + '[mqtt]\npassword = "s3cret"', "`username` is missing"),
        (BASE + SENSOR + '[mqtt]\npassword = ["s3cret"]', "must be text"),
        (BASE + SENSOR + '[mqtt]\npassword_file = "absent"', "cannot be read"),
        (BASE + SENSOR + '[mqtt]\npassword = "s3cret"\npassword_file = "a"', "both set"),
        (BASE + SENSOR + '[mqtt]\nca_file = "windcast.toml"', "give PEM files"),
        (BASE + SENSOR + '[mqtt]\nca_file = "a"\ntls = false', "has no use"),
        (BASE + SENSOR + '[mqtt]\nkey_file = "a"', "needs `cert_file`"),
    ],
)
def test_a_wrong_file_is_explained(load, text, message):
    with pytest.raises(ConfigError, match=message) as error:
        load(text)
    assert "s3cret" not in str(error.value)


@pytest.mark.parametrize(
    ("extra", "cause"), [("colour = 1\n", "unknown key `colour`"), ("", "is damaged")]
)
def test_run_exits_2_with_one_line(tmp_path, extra, cause):
    (tmp_path / "b.windcast").write_bytes(b"PK")
    (tmp_path / "windcast.toml").write_text(top("b.windcast") + extra + SENSOR)
    result = windcast("run", "--config", tmp_path / "windcast.toml")
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_the_manual_has_a_working_example_and_every_key(load, monkeypatch):
    page = (ROOT / "docs/reference/configuration.md").read_text(encoding="utf-8")
    asked, real = set(), Table.has

    def has(table, key):
        if "[[sensor]]" not in table.where:
            asked.add(key)
        return real(table, key)

    monkeypatch.setattr(Table, "has", has)
    load(re.search(r"```toml\n(.*?)```", page, re.DOTALL).group(1))
    assert asked == set(re.findall(r"^\| `\[*(\w+)\]*` \|", page, re.MULTILINE))
