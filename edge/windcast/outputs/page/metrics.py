"""The snapshot in Prometheus's text format. A value that is not known is left out."""

from typing import Any, Dict, List, Optional

from windcast.channels import WIND_SPEED
from windcast.common.times import parse_time
from windcast.forecast.message import MODEL
from windcast.outputs.base import threshold_name
from windcast.outputs.page.snapshot import Health, Snapshot, current_health
from windcast.outputs.page.weather import MISMATCHES, run_age, weather_scores

_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "\n": "\\n"})
_WATTS_PER_KW = 1000
_JOULES_PER_KWH = 3.6e6

# Each after the prefix windcast_. Those that end in _total are counters.
HELP = {
    "info": "The release, the model and the backend in service.",
    "healthy": "1 if health lists no problem.",
    "uptime_seconds": "Since the daemon started.",
    "clock_trusted": "1 if the clock can be believed.",
    "wind_speed_meters_per_second": "The mean of the last step.",
    "live_wind_speed_meters_per_second": "The latest usable reading. Mind its age.",
    "live_wind_gust_meters_per_second": "The gust that came with it.",
    "live_wind_direction_degrees": "The direction that came with it.",
    "live_wind_age_seconds": "Since that reading.",
    "forecast_due_timestamp_seconds": "When the next forecast is due.",
    "forecast_origin_timestamp_seconds": "The origin of the last forecast.",
    "forecast_expires_timestamp_seconds": "When the last forecast expires.",
    "forecast_speed_meters_per_second": "The forecast, by step ahead.",
    "forecast_lower_meters_per_second": "The lower end of its interval.",
    "forecast_upper_meters_per_second": "The upper end of its interval.",
    "forecast_fallback": "1 if the step is a fallback: climatology, or the weather model.",
    "forecast_weather_meters_per_second": "The weather model's own speed for the step.",
    "forecast_direction_degrees": "Where the wind will come from.",
    "forecast_gust_meters_per_second": "The expected highest gust of the step.",
    "forecast_gust_upper_meters_per_second": "The upper bound of that gust.",
    "forecast_above_ratio": "The chance of a mean speed above the threshold, which is in m/s.",
    "forecast_gust_above_ratio": "The chance of a gust above the threshold, which is in m/s.",
    "forecast_power_watts": "The power curve at the forecast speed.",
    "forecast_power_mean_watts": "The expected power.",
    "forecast_power_lower_watts": "The least power within the interval.",
    "forecast_power_upper_watts": "The most power within the interval.",
    "forecast_energy_joules": "The expected energy over the whole horizon.",
    "forecast_energy_lower_joules": "The lower bound of that energy.",
    "forecast_energy_upper_joules": "The upper bound of that energy.",
    "rmse_meters_per_second": "The error of recent forecasts.",
    "persistence_rmse_meters_per_second": "The error of persistence on the same steps.",
    "skill_ratio": "1 less the ratio of those two errors.",
    "coverage_ratio": "The share of recent steps that fell within their interval.",
    "drift": "1 if the wind has drifted from what the model knows.",
    "model_errors_total": "Times that the model gave no usable answer.",
    "weather_run_age_seconds": "Since the weather model's newest run was issued.",
    "weather_gain_ratio": "The share of the recent error that the weather model has taken away.",
    "weather_mismatch": "1 if the weather model does not match the mast in this way.",
    "readings_total": "Readings that reached the daemon, by what became of them.",
    "values_rejected_total": "Values that quality control blanked.",
    "sensor_connected": "1 if the port or subscription is open.",
    "sensor_stale": "1 if readings have ceased.",
    "sensor_age_seconds": "Since the sensor's last reading.",
    "sensor_wind_age_seconds": "Since its last usable wind speed, or since the start.",
    "sensor_readings_total": "Readings that the sensor delivered.",
    "sensor_rejected_total": "Lines, messages and fields that the sensor rejected.",
    "broker_connected": "1 if connected to the broker.",
    "broker_discarding": "1 if the broker says that it discards our messages.",
    "broker_queued": "Messages that wait for the broker.",
    "broker_dropped_total": "Messages dropped while the broker was away, or discarded by it.",
    "broker_doubles": "Other daemons that publish for this site.",
    "update_index_expires_timestamp_seconds": "When the last accepted index expires.",
}


class _Metrics:
    def __init__(self, site: str) -> None:
        self._site = site
        self._samples: Dict[str, List[str]] = {name: [] for name in HELP}

    def add(self, name: str, value: Optional[float], **labels: Any) -> None:
        if value is not None:
            pairs = {"site": self._site, **labels}.items()
            text = ",".join(f'{key}="{str(label).translate(_ESCAPES)}"' for key, label in pairs)
            self._samples[name].append(f"windcast_{name}{{{text}}} {value + 0}")

    def text(self) -> str:
        lines = []
        for name, samples in self._samples.items():
            if samples:
                kind = "counter" if name.endswith("_total") else "gauge"
                lines += [f"# HELP windcast_{name} {HELP[name]}", f"# TYPE windcast_{name} {kind}"]
                lines += samples
        return "\n".join(lines) + "\n"


def render(snapshot: Snapshot) -> str:
    health = current_health(snapshot)
    metrics = _Metrics(health["site"])
    _daemon(metrics, health)
    _wind(metrics, health)
    _sensors(metrics, health["sensors"])
    if health["forecaster"]:
        _scores(metrics, health["forecaster"])
    if weather_scores(health):
        _weather(metrics, health)
    if snapshot["steps"]:
        metrics.add("wind_speed_meters_per_second", snapshot["steps"][-1].values.get(WIND_SPEED))
    if snapshot["forecast"]:
        _forecast(metrics, snapshot["forecast"])
    return metrics.text()


def _daemon(metrics: _Metrics, health: Health) -> None:
    backend = (health["backend"] or {}).get("name", "")
    metrics.add("info", 1, version=health["version"], model=health["model"] or "", backend=backend)
    metrics.add("healthy", health["status"] == "ok")
    metrics.add("uptime_seconds", health["uptime_seconds"])
    metrics.add("clock_trusted", health["clock"]["trusted"])
    outcomes = dict(health["readings"])
    for reason, count in outcomes.pop("rejected").items():
        metrics.add("values_rejected_total", count, reason=reason)
    for outcome, count in outcomes.items():
        metrics.add("readings_total", count, outcome=outcome)
    if health["broker"]:
        metrics.add("broker_connected", health["broker"]["connected"])
        discarded = health["broker"].get("discarded", ())
        metrics.add("broker_discarding", any(not name.endswith("/wind") for name in discarded))
        metrics.add("broker_queued", health["broker"]["queued"])
        metrics.add("broker_dropped_total", health["broker"]["dropped"])
        metrics.add("broker_doubles", len(health["broker"].get("doubles", ())))
    expires = (health.get("update") or {}).get("index_expires")
    metrics.add("update_index_expires_timestamp_seconds", parse_time(expires) if expires else None)


def _wind(metrics: _Metrics, health: Health) -> None:
    wind, due = health.get("wind") or {}, health.get("next_forecast")
    metrics.add("live_wind_speed_meters_per_second", wind.get("wind_speed"))
    metrics.add("live_wind_gust_meters_per_second", wind.get("wind_gust"))
    metrics.add("live_wind_direction_degrees", wind.get("wind_direction"))
    metrics.add("live_wind_age_seconds", wind.get("age_seconds"))
    metrics.add("forecast_due_timestamp_seconds", parse_time(due) if due else None)


def _sensors(metrics: _Metrics, sensors: List[Dict[str, Any]]) -> None:
    for number, sensor in enumerate(sensors, 1):
        labels = {"sensor": sensor["name"], "number": number}  # Two may share a name.
        for key in ("connected", "stale", "age_seconds"):
            metrics.add("sensor_" + key, sensor[key], **labels)
        metrics.add("sensor_wind_age_seconds", sensor.get("wind_age_seconds"), **labels)
        metrics.add("sensor_readings_total", sensor["readings"], **labels)
        for reason, count in sensor["rejected"].items():
            metrics.add("sensor_rejected_total", count, reason=reason, **labels)


def _scores(metrics: _Metrics, scores: Dict[str, Any]) -> None:
    metrics.add("rmse_meters_per_second", scores["rmse"])
    metrics.add("persistence_rmse_meters_per_second", scores["persistence_rmse"])
    metrics.add("skill_ratio", scores["skill"])
    metrics.add("coverage_ratio", scores["coverage"])
    metrics.add("drift", scores["drift"])
    metrics.add("model_errors_total", scores["model_errors"])


def _weather(metrics: _Metrics, health: Health) -> None:
    scores = weather_scores(health)
    metrics.add("weather_run_age_seconds", run_age(health))
    metrics.add("weather_gain_ratio", scores["gain"])
    for kind in MISMATCHES:
        metrics.add("weather_mismatch", scores["mismatch"] == kind, kind=kind)


def _forecast(metrics: _Metrics, forecast: Dict[str, Any]) -> None:
    for key in ("origin", "expires"):
        metrics.add(f"forecast_{key}_timestamp_seconds", parse_time(forecast[key]))
    for key in ("energy", "energy_lower", "energy_upper"):
        metrics.add(f"forecast_{key}_joules", _scaled(forecast.get(key + "_kwh"), _JOULES_PER_KWH))
    thresholds = [threshold_name(speed) for speed in forecast.get("thresholds", ())]
    for ahead, step in enumerate(forecast["forecast"], 1):
        for key in ("speed", "lower", "upper", "gust", "gust_upper"):
            metrics.add(f"forecast_{key}_meters_per_second", step.get(key), ahead=ahead)
        for key in ("power", "power_mean", "power_lower", "power_upper"):
            watts = _scaled(step.get(key + "_kw"), _WATTS_PER_KW)
            metrics.add(f"forecast_{key}_watts", watts, ahead=ahead)
        for key in ("above", "gust_above"):
            # A threshold that is configured twice must not give one series twice.
            for threshold, chance in dict(zip(thresholds, step.get("p_" + key, ()))).items():
                metrics.add(f"forecast_{key}_ratio", chance, ahead=ahead, threshold=threshold)
        metrics.add("forecast_direction_degrees", step.get("direction"), ahead=ahead)
        metrics.add("forecast_fallback", step["source"] != MODEL, ahead=ahead)
        metrics.add("forecast_weather_meters_per_second", step.get("weather_speed"), ahead=ahead)


def _scaled(value: Optional[float], factor: float) -> Optional[float]:
    return None if value is None else round(value * factor, 3)
