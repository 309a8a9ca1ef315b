"""`--set` and `--inputs`, from the flags to the bundle."""

import argparse
from dataclasses import replace

import pytest

from tests.trainer.sites import windy_series
from windcast.errors import WindcastError
from windcast_trainer.commands.training_arguments import (
    add_research_arguments,
    add_training_arguments,
    settings_from,
)
from windcast_trainer.training import train


def trained(*flags):
    parser = argparse.ArgumentParser()
    add_training_arguments(parser)
    add_research_arguments(parser)
    args = parser.parse_args(["--site=x", "--trials=3", "--no-refit", *flags])
    return train(windy_series(400), replace(settings_from(args), jobs=1))


def test_fixed_params_hold_in_every_trial_and_are_not_shrunk():
    flags = "--set", "units-1=30,layers=1", "--set", "epochs=5", "--inputs", "kalman,impute"
    bundle = trained("--family=nar", "--search=random", "--max-size=5500", *flags)
    assert len(bundle.model) <= 5500 and len(bundle.training["trials"]) == 3
    for record in [bundle.training, *bundle.training["trials"]]:
        assert (record["params"]["units_1"], record["params"]["inputs"]) == (30, "impute,kalman")
    assert {"imputation", "kalman"} <= {block["kind"] for block in bundle.features["blocks"]}


@pytest.mark.parametrize(
    "flag, complaint",
    [
        ("--set=units", "takes NAME=VALUE"),
        ("--set=colour=red", "has no 'colour'; it has: cell, units"),
        ("--set=modes=2.5", "whole number from 1 to 6"),
        ("--set=learning_rate=nan", "number from 0.001 to 0.02"),
        ("--set=optimiser=coot", "it takes: exact, bee-colony"),
        ("--inputs=median", "it takes: impute, fir, kalman"),
    ],
)
def test_a_wrong_fixed_param_says_what_would_be_right(flag, complaint):
    with pytest.raises(WindcastError, match=complaint):
        trained("--family=emd", flag)
