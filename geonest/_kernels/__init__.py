"""What compiled code stands on: compilation, its cache, threads and error-free arithmetic."""
