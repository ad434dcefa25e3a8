# Files, flags and standard input, as people really give them.
slotstore_test(input
  SOURCES token_file_test.cc
  LINK slotstore::harness)
