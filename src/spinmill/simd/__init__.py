"""What compiled loops share: the compile cache, vector types, random streams and threads."""
