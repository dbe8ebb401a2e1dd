"""The door: whatever users pass in is read and checked here, once."""
