"""The workstation's sub-commands. Devices import this table too, so it runs on Python 3.6.

demo                       the whole path, on the shipped sample
data                       what the files hold, before training
train, fleet               training one site, or many
training_arguments         the flags that those two share
time_limit                 when `train` refuses its limit
pretrain                   training a starter on many sites
evaluate, report, trials   judging a bundle, after training
"""

from windcast.commands import Command

COMMANDS = [
    Command(name, summary, f"{__name__}.{name}", extra)
    for name, summary, extra in [
        ("demo", "train, serve and subscribe on the shipped sample", "train"),
        ("train", "train a site's model and write its bundle", "train"),
        ("evaluate", "backtest a bundle on wind data, beside the baselines", "train"),
        ("data", "say what a wind file holds, and write it as canonical CSV", "train"),
        ("report", "write a site report as one HTML page", "train"),
        ("trials", "list and plot the trials of a search", "train"),
        ("pretrain", "train a starter, for any site, on many sites' files", "train"),
        ("fleet", "train many sites, here or on a cluster", "fleet"),
    ]
]
