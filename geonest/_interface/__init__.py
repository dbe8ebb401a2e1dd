"""The public classes and functions: they read their arguments, and call the layers below."""
