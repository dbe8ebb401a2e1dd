"""Tools that know nothing of transport: compilation, threads, exact arithmetic, Laplacians."""
