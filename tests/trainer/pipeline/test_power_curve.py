import numpy as np
import pytest

from windcast.errors import DataError
from windcast.forecast.power import PowerCurve
from windcast_trainer.pipeline.power_curve import fit_power_curve, read_power_curve
from windcast_trainer.series import Series

POINTS = "3,0\n8,950\n12,2050\n25,2050\n"


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "curve.csv").write_text(text)
        return read_power_curve(tmp_path / "curve.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        POINTS,
        "wind_speed,power_kw\n" + POINTS + "25,0\n",
        "Turbine X\n\nv,Power curve (kW)\n" + POINTS + "Source: the maker\n",
        "Wind Speed [m/s],Cp [-],Power [MW]\n3,0,0\n8,0.4,0.95\n12,0.3,2.05\n25,0.1,2.05",
        "Leistung (kW);Windgeschwindigkeit\n2.050;25,0\n2.050;12,0\n950;8,0\n0;3,0",
        "speed,power\n3,0\n8,950\n12,2.050\n25,2.050",
        "speed,power\nkm/h,W\n10.8,0\n28.8,950000\n43.2,2050000\n90,2050000",
    ],
)
def test_spellings_of_one_curve(read, text):
    curve = read(text)
    assert (curve.speeds, curve.powers_kw) == ([3, 8, 12, 25], [0, 950, 2050, 2050])


def test_a_small_turbine_s_decimals_stay_decimals(read):
    assert read("speed,power\n3,0\n8,1.125\n12,2.050\n25,2").powers_kw == [0, 1.125, 2.05, 2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no power curves"),
        (POINTS.replace("950", "lots"), "line 2: 'lots' is not a number"),
        (POINTS.replace("8,", "12,"), "each speed once"),
        (POINTS.replace("2050", "2050000"), "name the units"),
        ("speed,power 1.1,power 1.2\n3,0,0\n8,1,2", "several powers"),
    ],
)
def test_a_bad_curve_names_its_fault(read, text, cause):
    with pytest.raises(DataError, match=cause):
        read(text)


@pytest.mark.parametrize(("strongest", "cut_out"), [(16, 25), (28, 20)])
def test_a_fit_sees_through_stops_and_finds_a_cut_out_if_there_is_one(strongest, cut_out):
    true = PowerCurve([3, 12, 20], [0, 900, 900])
    speed = np.linspace(0, strongest, 3000)
    power = np.array([true.power(value) for value in speed])
    power[::7] = -2
    curve = fit_power_curve(Series(0, 600, ("wind_speed", "power"), np.c_[speed, power]))
    assert [curve.power(value) for value in (2, 7, 18)] == pytest.approx([0, 400, 900], abs=6)
    assert curve.cut_out == pytest.approx(cut_out, abs=0.3)


def test_no_curve_is_fitted_to_a_turbine_that_never_ran():
    values = np.c_[np.linspace(0, 20, 500), np.zeros(500)]
    assert fit_power_curve(Series(0, 600, ("wind_speed", "power"), values)) is None
