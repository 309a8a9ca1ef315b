"""Model conversion: torch to ONNX on the workstation, ONNX to TensorRT on the device."""
