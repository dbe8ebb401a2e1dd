"""Pictures of diagrams and solutions, with matplotlib."""
