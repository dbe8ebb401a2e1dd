"""The exact engine. It is the checker, so it shares no geometry with the compiled one."""
