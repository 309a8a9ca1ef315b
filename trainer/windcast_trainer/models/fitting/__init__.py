"""How a network gets its weights: by gradient descent, or in closed form.

budget      how many updates or seconds it gets
descent     the training loop, which uses the next three
batches     examples -> shuffled batches
side_task   further targets, in training only
adamw       a loss -> an update of the weights
solvers     penalised least squares, in place of descent
"""
