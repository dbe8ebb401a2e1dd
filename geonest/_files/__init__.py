"""Problems, answers and results on disk."""
