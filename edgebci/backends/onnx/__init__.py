"""ONNX: writing the streaming and the stateless graph, and running the streaming one in onnxruntime."""
