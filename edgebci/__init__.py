"""Train an EEG decoder, export it as ONNX and fixed-point C, and prove that they match."""
