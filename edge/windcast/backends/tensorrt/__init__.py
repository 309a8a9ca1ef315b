"""The `tensorrt` backend. windcast_converters builds the engines that it runs.

context   opens TensorRT and the GPU
engines   finds the cached engine of a model
backend   loads and runs it
"""
