"""Training on several cores or machines at once.

workers     where jobs run, and the deadline that they keep
jobs        what a worker does: run a trial, train a member, or export a model
ensembles   shares the members of several candidates among the workers
"""
