"""A power curve that the owner gives: the name of a file, or the turbine's four ratings."""

from pathlib import Path

from windcast.channels import POWER
from windcast.common.settings import Table
from windcast.daemon.settings.power_curve_csv import HIGHEST_CUT_OUT, read_power_curve
from windcast.errors import ConfigError
from windcast.forecast.power import PowerCurve
from windcast.forecast.quality import LIMITS

KEY = "power_curve"
RATINGS = ("rated_kw", "cut_in", "rated_speed", "cut_out")


def configured_curve(table: Table) -> PowerCurve:
    expected = "a file's name in quotes, or a table of " + ", ".join(RATINGS)
    if isinstance(table.value(KEY, (str, dict), expected), dict):
        return read_ratings(table.table(KEY))
    return table.convert(KEY, lambda name: read_power_curve(Path(name)), str(table.path(KEY)))


def read_ratings(table: Table) -> PowerCurve:
    rated_kw, cut_in, rated_speed, cut_out = (table.number(key) for key in RATINGS)
    table.finish()
    if rated_kw > LIMITS[POWER].high:
        raise table.error("rated_kw", f"is {rated_kw:g}, which no turbine gives; give it in kW")
    if cut_out > HIGHEST_CUT_OUT:
        raise table.error("cut_out", f"is {cut_out:g}, in which no turbine runs; give it in m/s")
    try:
        return PowerCurve.from_ratings(rated_kw, cut_in, rated_speed, cut_out)
    except ValueError as error:
        raise ConfigError(f"{table.where}: {error}") from error
