"""`/forecast` and the Modbus server, in the daemon."""

import json
import socket
from http.client import HTTPConnection
from itertools import count

import pytest

from tests.edge.daemon.helpers import BREEZE, FORECAST, MQTT_SENSOR, as_json, top
from tests.support.broker import TIMEOUT, free_port, wait_until
from tests.support.bundles import wind_steps
from tests.support.daemon import DaemonProcess
from tests.support.plc import CODES, Plc, assert_holds
from tests.support.simulation import START, Simulation
from windcast.common.times import parse_time
from windcast.daemon.outputs import open_output
from windcast.forecast.steps import Step


class Servers:
    def __init__(self):
        self.http, self.modbus = free_port(), free_port()
        while self.modbus == self.http:
            self.modbus = free_port()
        self.toml = f"page.port = {self.http}\nmodbus_server.port = {self.modbus}\n"

    def get(self, method="GET"):
        connection = HTTPConnection("127.0.0.1", self.http, timeout=TIMEOUT)
        connection.request(method, "/forecast")
        with connection.getresponse() as response:
            return response.status, response.read().decode(), response.headers

    def seconds_left(self):
        """The seconds, or the reason why there is no forecast. Both servers must agree."""
        status, body, headers = self.get()
        assert self.get("HEAD")[:2] == (status, "")
        assert headers["Content-Type"].startswith("application/json")
        with Plc(self.modbus) as plc:
            head, values = plc.head(), plc.read(6, 119)
        if status == 200:
            assert (head["valid"], head["seconds_left"]) == (
                1,
                int(headers["Windcast-Seconds-Left"]),
            )
            return head["seconds_left"]
        refusal = json.loads(body)
        assert (status, set(refusal)) == (503, {"reason", "error"})
        assert (head["valid"], head["seconds_left"], set(values)) == (0, 0, {0xFF})
        assert head["status"] == CODES[refusal["reason"]]
        return refusal["reason"]


@pytest.fixture
def servers():
    return Servers()


def test_mqtt_http_and_modbus_give_the_same_forecast_until_the_readings_stop(
    tmp_path, broker, quick_bundle_path, servers
):
    settings = top(quick_bundle_path, "readings") + servers.toml + "thresholds = [3, 25, 8]\n"
    settings += "power_curve = { rated_kw = 5, cut_in = 3, rated_speed = 11, cut_out = 25 }\n"
    rows = (
        Step(time, {**values, "wind_gust": 1.4 * values["wind_speed"]})
        for time, values, *_ in wind_steps(80, 1)
    )
    with DaemonProcess(tmp_path, settings + MQTT_SENSOR + broker.toml), broker.client(
        "windcast/#"
    ) as client:
        client.wait_for("windcast/roof/availability")
        assert servers.seconds_left() == "no_forecast"
        for _ in range(50):
            client.publish("mast/readings", as_json(next(rows)), wait=False)
        with Plc(servers.modbus) as plc:
            for sequence in count(50):  # Again, if a busy machine takes the forecast's 2 s.
                client.publish("mast/readings", as_json(next(rows)))
                payload = client.wait_for(FORECAST, sequence)[-1]
                answer = servers.get()[:2]
                starts = (0, 125, 1000, 3000, 3100, 3200, 3300)
                copy = bytearray(2 * 3500)
                for start in starts:
                    copy[2 * start : 2 * start + 250] = plc.read(start, 125)
                head = plc.head()
                if head["valid"]:
                    break
            message = json.loads(payload)
            assert {"gust", "p_gust_above", "power_mean_kw"} <= set(message["forecast"][0])
            assert message["energy_upper_kwh"] > 0
            assert (answer, head["sequence"]) == ((200, payload), sequence)
            assert_holds(lambda start, size: copy[2 * start : 2 * (start + size)], message)
            wait_until(lambda: not plc.head()["valid"], "the forecast to expire")
        assert servers.seconds_left() == "expired"


def test_none_of_the_three_gives_an_expired_forecast_as_valid(
    tmp_path, broker, bundle_path, servers
):
    def retained():
        with broker.client(FORECAST) as late:
            return json.loads(late.wait_for(FORECAST)[-1])

    sim = Simulation(tmp_path, bundle_path, servers.toml + broker.toml, wall=START + 2.5)
    sim._open, sim.broker_is_up = open_output, False  # The real broker, on the simulated clock.
    with sim:
        assert servers.seconds_left() == "no_forecast"
        sim.run(600, BREEZE)
        assert servers.seconds_left() == 1197 == int(parse_time(retained()["expires"]) - sim.wall)
        sim.elapse(1197)  # From here on, the loop hangs.
        assert servers.seconds_left() == 0
        sim.elapse(0.5)
        assert servers.seconds_left() == "expired"
        assert parse_time(retained()["expires"]) == sim.wall
        sim.wall -= 600
        assert servers.seconds_left() == "expired"

        sim.wall += 600
        sim.turn(2.5)
        assert servers.seconds_left() == 1197
        sim.wall += 1200  # As after a suspend.
        assert servers.seconds_left() == "expired"
        sim.wall -= 7200
        assert servers.seconds_left() == 1197

        sim.turn(1)
        sim.run(600, BREEZE)
        assert servers.seconds_left() == "untrusted_clock"
        message = wait_until(lambda: "clock" in retained() and retained())
        assert message["expires"] == message["origin"]


def test_a_backtest_has_its_own_time_whatever_the_wall_clock_says(tmp_path, bundle_path, servers):
    with Simulation(tmp_path, bundle_path, 'clock = "readings"\n' + servers.toml) as sim:
        for stamp in (600, 1200):
            sim.emit(BREEZE, 1_400_000_400 + stamp)
        sim.turn()
        sim.jump(-86400)
        assert servers.seconds_left() == 1199
        sim.turn(1200)
        assert servers.seconds_left() == "expired"
        sim.emit(BREEZE, 1_400_000_400 + 1800)
        sim.turn()
        assert servers.seconds_left() == 1200


def test_a_port_in_use_is_retried_and_a_reload_follows_the_table(tmp_path, bundle_path, servers):
    def reload(settings):
        sim.configure(bundle_path, settings)
        sim.daemon.request_reload()
        sim.turn(1)

    table = f"modbus_server.port = {servers.modbus}"
    taken = socket.socket()
    taken.bind(("127.0.0.1", servers.modbus))
    taken.listen(1)
    with taken, Simulation(tmp_path, bundle_path, table) as sim:
        sim.run(600, BREEZE)
        [problem] = sim.health["problems"]
        assert problem == "modbus_server: " + sim.health["modbus_server"]["error"]
        assert "in use; in [modbus_server], choose a free `port`" in problem
        assert len(sim.forecasts) == 1
        taken.close()
        sim.turn(30)
        assert sim.health["problems"] == []
        with Plc(servers.modbus) as plc:
            assert_holds(plc.read, sim.forecasts[-1])
            reload(table + "\nadapt = false")
            assert (plc.head()["valid"], sim.health["modbus_server"]["connections"]) == (1, 1)
            reload(f"modbus_server.port = {servers.http}")
            assert plc.reply() == b""
        with Plc(servers.http) as plc:
            assert plc.head()["valid"] == 1
            reload("")
            assert (plc.reply(), sim.health["modbus_server"]) == (b"", None)
