"""Judge another program's answer."""
