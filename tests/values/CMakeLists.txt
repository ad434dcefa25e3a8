# Values that users store: exact parsing, and limits.
