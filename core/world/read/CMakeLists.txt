slotstore_library(world_read
  SOURCES diff.cc digest.cc query_answer.cc read.cc read_references.cc reselection.cc
    selection.cc snapshot.cc
  PUBLIC slotstore::world_queries
  PRIVATE absl::str_format xxhash)
