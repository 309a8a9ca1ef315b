"""Training examples: the device's own features at many origins, and what the wind then did.

timeline   a series -> the features that a device would have had at each step
memory     a series -> what a device would have remembered of its site at each step
faults     a series -> copies with sensors missing, as they go missing in the field
dataset    these -> scaled inputs and targets, for the training and validation parts
"""

from windcast_trainer.examples.dataset import Dataset, Examples, Site, Spec

__all__ = ["Dataset", "Examples", "Site", "Spec"]
