slotstore_library(snapshot
  SOURCES snapshotter.cc repair.cc state_snapshot.cc
  PUBLIC slotstore::engine)
