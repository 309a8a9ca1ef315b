"""The starter: a model for any site, which needs no history.

bundle             the shipped network -> an ordinary bundle for one site and step
starter.windcast   that network, as `windcast pretrain` wrote it
CREDITS.md         whose measurements it learned from
"""
