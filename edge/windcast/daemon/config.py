"""The daemon's configuration file. See docs/reference/configuration.md.

The code of an optional part is imported only when the part is configured, which saves memory.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable, Dict, FrozenSet, List, Optional, Sequence

from windcast import sensors
from windcast.backends.serving import CHOICES, PRECISIONS
from windcast.common.settings import Table, load_table
from windcast.daemon.clocks import CLOCKS
from windcast.daemon.settings.starter import read_starter
from windcast.daemon.switching import ModelSettings, StarterSettings
from windcast.daemon.system.status_socket import state_dir_of
from windcast.forecast.entries import check_quantiles, check_thresholds
from windcast.forecast.power import PowerCurve
from windcast.mqtt.settings import BrokerSettings
from windcast.sensors.base import Sensor

if TYPE_CHECKING:
    from windcast.outputs.modbus import ModbusSettings
    from windcast.outputs.page import PageSettings
    from windcast.updates.service.settings import UpdateSettings
    from windcast.weather.feeds.settings import WeatherSettings

MIN_HISTORY_BYTES = 10_000


@dataclass(frozen=True)
class Config:
    path: Path
    bundle: Optional[Path]
    """None only if there is a `starter` or an `update`."""
    starter: Optional[StarterSettings]
    state_dir: Path
    clock: str
    backend: str
    precision: str
    max_width: Optional[float]
    adapt: bool
    thresholds: Sequence[float]
    quantiles: Sequence[float]
    power_curve: Optional[PowerCurve]
    save_interval: float
    history_size: int
    sensors: List[Sensor]
    sensor_tables: List[Dict[str, Any]]
    """The tables of `sensors` as they were written, to tell whether a reload changes them."""
    broker: Optional[BrokerSettings]
    home_assistant: bool
    fleet: Optional[BrokerSettings]
    """The maker's broker."""
    update: Optional["UpdateSettings"]
    page: Optional["PageSettings"]
    modbus_server: Optional["ModbusSettings"]
    weather: Optional["WeatherSettings"]

    @property
    def channels(self) -> FrozenSet[str]:
        """Every channel that the sensors could deliver."""
        return frozenset(channel for sensor in self.sensors for channel in sensor.channels)

    @property
    def engine_dir(self) -> Path:
        return self.state_dir / "engines"

    @property
    def model_settings(self) -> ModelSettings:
        return ModelSettings(*(getattr(self, name) for name in ModelSettings._fields))


def load_config(path: Path) -> Config:
    """Read and check the file. No port, socket or bundle is opened."""
    table = load_table(path)
    state_dir = state_dir_of(table)
    mqtt = table.table("mqtt") if table.has("mqtt") else None
    broker = BrokerSettings.read(mqtt) if mqtt else None
    starter = read_starter(table)
    update = _update(table, state_dir, starter) if table.has("update") else None
    if not (starter or update or table.has("bundle")):
        table.value("bundle", (str,), "a path, or serve the starter with `site` and `step`")
    config = Config(
        path=path,
        bundle=table.path("bundle") if table.has("bundle") else None,
        starter=starter,
        state_dir=state_dir,
        clock=table.choice("clock", CLOCKS, "system"),
        backend=table.choice("backend", CHOICES, "auto"),
        precision=table.choice("precision", PRECISIONS, "fp32"),
        max_width=table.number("max_width", low=0.01, high=200) if table.has("max_width") else None,
        adapt=table.flag("adapt", True),
        thresholds=_numbers(table, "thresholds", check_thresholds),
        quantiles=_numbers(table, "quantiles", check_quantiles),
        power_curve=_power_curve(table) if table.has("power_curve") else None,
        save_interval=table.duration("save_interval", "10min"),
        history_size=table.size("history_size", "50MB"),
        sensors=sensors.build_all(table.tables("sensor"), broker),
        sensor_tables=table.value("sensor", (list,), "a list of tables", []),
        broker=broker,
        home_assistant=mqtt.flag("home_assistant", False) if mqtt else False,
        fleet=BrokerSettings.read(table.table("fleet")) if table.has("fleet") else None,
        update=update,
        page=_page(table.table("page")) if table.has("page") else None,
        modbus_server=_modbus(table.table("modbus_server")) if table.has("modbus_server") else None,
        weather=_weather(table.table("weather"), broker) if table.has("weather") else None,
    )
    table.finish()
    if not config.sensors:
        raise table.error("sensor", "is missing; add a [[sensor]] table for the anemometer")
    if config.history_size < MIN_HISTORY_BYTES:
        raise table.error("history_size", 'must be at least "10kB"')
    return config


def _numbers(
    table: Table, key: str, check: Callable[[Sequence[float]], Sequence[float]]
) -> Sequence[float]:
    values = table.value(key, (list,), "a list of numbers in square brackets", [])
    return table.convert(key, lambda _: check(values), "")


def _power_curve(top: Table) -> PowerCurve:
    from windcast.daemon.settings.power_curve import configured_curve

    return configured_curve(top)


def _update(top: Table, state_dir: Path, starter: Optional[StarterSettings]) -> "UpdateSettings":
    from windcast.updates.service.settings import UpdateSettings

    table = top.table("update")
    if starter is not None:
        named = top.value("update", (dict,), "a table").setdefault("site", starter.site)
        if named != starter.site:
            raise table.error(
                "site", f"is {named!r}, but {starter.site!r} at the top; remove it from [update]"
            )
    return UpdateSettings.from_table(table, state_dir)


def _page(table: Table) -> "PageSettings":
    from windcast.outputs.page import PageSettings

    return PageSettings.read(table)


def _modbus(table: Table) -> "ModbusSettings":
    from windcast.outputs.modbus import ModbusSettings

    return ModbusSettings.read(table)


def _weather(table: Table, broker: Optional[BrokerSettings]) -> "WeatherSettings":
    from windcast.weather.feeds.settings import WeatherSettings

    return WeatherSettings.read(table, broker)
