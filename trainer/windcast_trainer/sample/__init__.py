"""Two years of hourly wind and power from one turbine at La Haute Borne. See CREDIT.md."""

from pathlib import Path

SAMPLE = Path(__file__).with_name("la-haute-borne.csv")
