"""The offline trainer: from a site's wind data to a bundle. Needs Python 3.11.

data         wind files -> a series
series       a site's channels on a regular grid of steps
breaks       a series -> the periods in which its anemometer is in doubt
settings     all that a user may choose about training
training     series and settings -> a bundle; `train` lists the stages
pipeline     one module for each of those stages

The stages draw on these:

examples     a series -> inputs and targets
models       the families of models, and how each is fitted
search       which candidates to try, and which of them wins
parallel     the workers on which members are trained
evaluation   a bundle and a series -> a backtest and its scores

Around them:

commands     the workstation's sub-commands
terminal     training's progress, and its closing sentences
reports      the site report
fleet        many sites at once
pretraining  many sites -> a starter
demo         the whole path on one machine, with the wind data in `sample`
"""
