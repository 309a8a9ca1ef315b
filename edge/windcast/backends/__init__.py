"""Ways to run a bundle's model, behind one interface.

base                     the interface, and the self-test that every backend must pass
onnx_runtime, tensorrt   the backends: `cpu` and `cuda`, and `tensorrt`
catalogue                the backends by name
serving                  the daemon's backend: the CPU at once, and the GPU when it is ready
auto, measure, cache     choosing by measurement, and keeping the choice
worker, child_output     a backend in a process of its own, and what it printed before it died
"""
