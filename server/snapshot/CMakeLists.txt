slotstore_library(snapshot
  SOURCES checkpoint.cc repair.cc state_snapshot.cc
  PUBLIC slotstore::engine)
