"""What running needs: the compiler and its cache, vector lanes, the floating-point mode, threads and processes."""
