"""From many sites' files to a starter.

corpus     a folder -> its sites, grouped by place
examples   one site -> inputs and targets, at many lengths of step and of history
network    the starter's network, and its loss
fitting    examples -> a trained network
packing    that network -> its scores on the places that were held out, and its bundle
"""
