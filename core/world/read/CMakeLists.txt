slotstore_library(world_read
  SOURCES digest.cc read.cc read_references.cc selection.cc snapshot.cc
  PUBLIC slotstore::world_state
  PRIVATE absl::str_format xxhash)
