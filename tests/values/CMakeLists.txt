# Values that users store: exact parsing, and limits.
slotstore_test(values
  SOURCES large_values_test.cc
  LINK slotstore::harness)
