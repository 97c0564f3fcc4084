"""What the compiled searches share: how kernels are built and cached, random numbers, and stops."""
