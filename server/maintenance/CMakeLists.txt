slotstore_library(maintenance
  SOURCES maintenance.cc reaper.cc
  PUBLIC slotstore::engine)
