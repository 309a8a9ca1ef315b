"""Pieces of models, from the inputs to the output.

windows         inputs from the signals that go best with the wind to come
subsets         groups of the wind's components, for `emd`
input_options   what `--inputs` adds to any family
site_cache      keeps what was fitted for a site between candidates
random_maps     the fixed features of `rvfl`
head            raw outputs -> m/s, and the loss; every model ends in it
"""
