from tests.support.simulation import START
from windcast.forecast.message import Forecast, ForecastStep
from windcast.outputs.latest import LatestForecast


def make_message(horizon=6, step=600, thresholds=(3, 25, 12.5), kw=0.4, origin=START):
    """Every field is there, and no two have the same value. The last step falls back."""
    steps = []
    for n in range(1, horizon + 1):
        source = ("model", None) if n < horizon else ("climatology", "no_data")
        speeds = [round(speed + n / 100, 2) for speed in (7, 5, 9, 11, 14, 8)]
        powers = [round(kw * share * (1 - n / 100), 3) for share in (0.5, 0.1, 1, 0.6)]
        entry = ForecastStep(origin + n * step, *speeds[:3], *source, 359.9 - n, *powers[:3])
        chances = [(n * 10 + t) / 1000 for t in range(len(thresholds))]
        steps.append(
            entry._replace(
                gust=speeds[3],
                gust_upper=speeds[4],
                weather_speed=speeds[5],
                power_mean_kw=powers[3],
                p_above=chances,
                p_gust_above=[chance + 0.4 for chance in chances],
            )
        )
    most = kw * horizon * step / 3600
    forecast = Forecast("roof", "3f9a1c2e", origin, step, 0.9, steps, False, 3 * step)
    return forecast._replace(
        thresholds=thresholds, energy_kwh=most / 2, energy_lower_kwh=0.0, energy_upper_kwh=most
    ).to_dict()


def holding(message, age=0):
    """A LatestForecast on a clock that stands still, this long after the message's origin."""
    latest = LatestForecast(lambda: (START + age, 0), follows_readings=False)
    latest.put(message)
    return latest
