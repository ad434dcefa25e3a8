# Files, flags and standard input, as people really give them.
