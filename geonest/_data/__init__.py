"""Plain, exact records of what users gave. Everything reads them; only `_input` makes them."""
