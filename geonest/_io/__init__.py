"""Files and the command line. Other libraries parse a format wherever they do so faithfully."""
