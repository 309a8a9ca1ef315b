"""The stages of training, in the order in which `training.train` runs them.

split             a series -> its training, validation and test parts
screen            candidates -> trials, each trained briefly
train_finalists   the best trials, trained in full -> the winner
calibrate         the winner's errors on the validation part -> its intervals
compare           the winner and the starter on the validation part -> which of them to keep
test              a backtest on the test part -> the scores that are reported
refit             the winner, trained again on all three parts
pack              model, calibration, tables and scores -> the bundle

The stages draw on these:

starter           when the starter is a choice, and its bundle if it is chosen
weather           what a weather model's runs are worth at the site, for a device to start from
schedule          how they share a time limit
quality           the device's quality control, over a whole series
climatology       the site's usual wind by season and time of day
power_curve       a maker's curve, or one fitted to the data
"""

from enum import Enum


class Stage(Enum):
    """The stages, as a user is told of them."""

    SPLIT = "Checking and splitting the data"
    SCREEN = "Trying candidates briefly"
    TRAIN_FINALISTS = "Training the best in full"
    COMPARE = "Comparing with the starter"
    CALIBRATE_AND_TEST = "Calibrating and testing"
    REFIT = "Training again on all the data"
    PACK = "Packing the bundle"
