"""C kernels, private to the modules that wrap them."""
