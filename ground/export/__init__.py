"""Models written out: the `.sarc` artifact, a C array, ONNX, and the static library."""
