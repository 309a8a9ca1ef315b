"""Model conversion: torch to ONNX on the workstation, ONNX to TensorRT on the device.

export      a trained network -> ONNX
operators   refuses what the Nano's TensorRT could not parse
weights     on the device: float16 weights -> float32, by way of `protobuf`
engine      ONNX -> a TensorRT engine that passes the self-test
commands    `windcast convert`
"""
