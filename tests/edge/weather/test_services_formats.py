"""The settings and the parsers. Nothing here makes a request."""

import json
import random
from urllib.parse import parse_qsl

import pytest

from tests.support.weather import (
    SPEED_UNITS,
    breeze,
    met_norway_reply,
    open_meteo_reply,
    settings_of,
)
from windcast.errors import ConfigError
from windcast.forecast.quality import LIMITS
from windcast.version import __version__
from windcast.weather.services.request import Reply, ServiceError, run_of

NOW = 1_893_457_000
OWN = "http://127.0.0.1:8080"
METEO = settings_of(service="open-meteo", url=OWN)
NORWAY = settings_of(service="met-norway", url=OWN)
QUERY = dict(parse_qsl(METEO.request_url().query))
SHORT = {**QUERY, "forecast_hours": 6}


def parse(settings, reply):
    return run_of(settings, Reply(200, json.dumps(reply).encode(), None, 0, 0), None, NOW)


def test_the_default_addresses():
    assert settings_of(service="open-meteo").request_url().geturl() == (
        "https://api.open-meteo.com/v1/forecast?latitude=60.1235&longitude=5&hourly=wind_speed_10m,"
        "wind_direction_10m,wind_gusts_10m,temperature_2m,pressure_msl&wind_speed_unit=ms"
        "&timeformat=unixtime&timezone=GMT&past_hours=6&forecast_hours=120"
    )
    paid = settings_of(service="open-meteo", api_key="k", height=65, model="m", offshore=True)
    url = paid.request_url().geturl()
    assert url.startswith("https://customer-api.open-meteo.com/v1/forecast?")
    assert "wind_speed_80m,wind_direction_80m" in url
    assert url.endswith("&models=m&cell_selection=sea&apikey=k")
    norway = settings_of(service="met-norway", contact="me@mast.test", longitude=-0.00001)
    assert norway.request_url().geturl() == (
        "https://api.met.no/weatherapi/locationforecast/2.0/complete?lat=60.1235&lon=0"
    )
    assert norway.user_agent == f"windcast/{__version__} (me@mast.test)"
    assert NORWAY.user_agent == f"windcast/{__version__}"
    assert set(norway.credit) == {"text", "url", "licence", "licence_url"}


@pytest.mark.parametrize(
    "url, where",
    [
        ("box.test:8443", "https://box.test:8443/v1/forecast"),
        (OWN + "/", OWN + "/v1/forecast"),
        (OWN + "/v1", OWN + "/v1/forecast"),
        (OWN + "/meteo/v1/dwd-icon?latitude=1", OWN + "/meteo/v1/dwd-icon"),
    ],
)
def test_a_url_is_a_host_or_the_endpoint(url, where):
    settings = settings_of(service="open-meteo", url=url)
    assert settings.where == where
    assert dict(parse_qsl(settings.request_url().query)) == QUERY


@pytest.mark.parametrize(
    "keys, complaint",
    [
        ({"service": "met-norway"}, "`contact` is missing"),
        ({"service": "met-norway", "url": "API.met.no."}, "`contact` is missing"),
        ({"service": "met-norway", "contact": "nobody"}, "`contact` must be"),
        ({"service": "met-norway", "contact": "a@b.test\r\nX: y"}, "`contact` must be"),
        ({"service": "met-norway", "api_key": "sesame"}, "`api_key` has no use"),
        ({"service": "met-norway", "height": 80}, "`height` has no use"),
        ({"url": "ftp://box.test/?apikey=sesame"}, "`url` must be"),
        ({"url": "http://me:sesame@box.test"}, "`url` must be"),
        ({"url": "box.test:sesame"}, "`url` must be"),
        ({"url": ""}, "`url` must be"),
        ({"api_key": "open sesame"}, "`api_key` must hold"),
        ({"api_key": "sesame", "api_key_file": "key"}, "both set"),
        ({"api_key_file": "absent"}, "cannot be read"),
        ({"ca_file": "absent"}, "`ca_file` cannot be used"),
        ({"model": "a,b"}, "one weather model"),
        ({"latitude": 91}, "between -90 and 90"),
    ],
)
def test_wrong_settings_are_refused(keys, complaint):
    with pytest.raises(ConfigError, match=complaint) as caught:
        settings_of(**{"service": "open-meteo", **keys})
    assert "sesame" not in str(caught.value)


def test_a_key_is_a_secret_wherever_it_is_given(tmp_path):
    (tmp_path / "key").write_text("se/same\n")
    given = settings_of(service="open-meteo", url=OWN, api_key="se/same")
    assert (
        given == settings_of(tmp_path, service="open-meteo", url=OWN, api_key_file="key") != METEO
    )
    for settings in (given, settings_of(service="open-meteo", url=OWN + "?apikey=se%2Fsame")):
        assert set(settings.secrets) == {"se/same", "se%2Fsame"}
        assert "same" not in repr(settings) + settings.where
    assert METEO.secrets == ()


def test_open_meteo_gives_the_same_run_in_any_unit_zone_and_time_format():
    rng = random.Random(1)
    for _ in range(100):
        form, unit = rng.choice(["unixtime", "iso8601"]), rng.choice(sorted(SPEED_UNITS))
        query = {**SHORT, "timeformat": form, "wind_speed_unit": unit}
        reply = open_meteo_reply(query, NOW, offset=rng.randrange(-48, 56) * 900)
        hourly, expected = reply["hourly"], {}
        no_gusts = rng.random() < 0.3
        if no_gusts:
            hourly["wind_gusts_10m"] = [None] * 12
            reply["hourly_units"]["wind_gusts_10m"] = "undefined"
        del hourly["pressure_msl"]
        for index in range(12):
            time = (NOW // 3600 - 6 + index) * 3600
            values = {"wind_speed": breeze(time), "wind_direction": 240, "temperature": 4.5}
            if not no_gusts:
                values["wind_gust"] = 1.5 * breeze(time)
            if rng.random() < 0.2:
                hourly["temperature_2m"][index] = None
                del values["temperature"]
            if index != 8 and rng.random() < 0.2:
                hourly["wind_speed_10m"][index] = None
            else:
                expected[time] = pytest.approx(values, abs=1e-3)
        run = parse(METEO, reply)
        assert (run.issued, run.received, dict(run.rows)) == (NOW, NOW, expected)


def test_met_norway_is_issued_when_updated_but_never_after_receipt():
    reply = met_norway_reply(NOW - 900)
    del reply["properties"]["timeseries"][1]["data"]["instant"]
    run = parse(NORWAY, reply)
    assert (run.issued, run.received) == (NOW - 900, NOW)
    first, last = run.rows[0], run.rows[-1]
    assert first.values == {
        "wind_speed": breeze(first.time),
        "wind_gust": pytest.approx(1.5 * breeze(first.time)),
        "wind_direction": 240,
        "temperature": 4.5,
        "pressure": 1013,
    }
    assert run.rows[1].time == first.time + 7200
    assert last.time == first.time + 120 * 3600 and "wind_gust" not in last.values
    assert parse(NORWAY, met_norway_reply(NOW + 900)).issued == NOW


@pytest.mark.parametrize("unit, complaint", [("Bft", "'Bft' is not a unit"), (None, "no unit")])
def test_an_unknown_unit_is_refused(unit, complaint):
    meteo, norway = open_meteo_reply(SHORT, NOW), met_norway_reply(NOW)
    meteo["hourly_units"]["wind_speed_10m"] = unit
    norway["properties"]["meta"]["units"]["wind_speed"] = unit
    for settings, reply in ((METEO, meteo), (NORWAY, norway)):
        with pytest.raises(ServiceError, match=complaint):
            parse(settings, reply)


def places(node):
    for key in list(node) if isinstance(node, dict) else range(len(node)):
        yield node, key
        if isinstance(node[key], (dict, list)):
            yield from places(node[key])


def test_a_damaged_reply_gives_a_sound_run_or_a_one_line_error():
    junk = [None, True, "", "x\n\x1b", "0001-01-01T00:00", -1, 1e308, 10**400, [], [1], {}]
    junk += [float("nan"), float("inf")]
    norway = met_norway_reply(NOW)
    del norway["properties"]["timeseries"][3:]
    rng, refused = random.Random(2), 0
    for settings, whole in [(METEO, open_meteo_reply(SHORT, NOW)), (NORWAY, norway)] * 400:
        reply = json.loads(json.dumps(whole))
        parent, key = rng.choice(list(places(reply)))
        if rng.random() < 0.2:
            del parent[key]
        else:
            parent[key] = rng.choice(junk)
        try:
            run = parse(settings, reply)
        except ServiceError as error:
            assert str(error).isprintable()
            refused += 1
            continue
        times = [row.time for row in run.rows]
        assert times == sorted(set(times)) and run.issued <= run.received == NOW < times[-1]
        for _, values in run.rows:
            assert "wind_speed" in values
            assert all(LIMITS[c].low <= v <= LIMITS[c].high for c, v in values.items())
    assert 200 < refused < 700
