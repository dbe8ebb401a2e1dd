"""The public classes and functions. They validate their arguments, and hold plain data."""
