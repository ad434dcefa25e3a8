slotstore_library(watch
  SOURCES change_backlog.cc change_stream.cc watch.cc
  PUBLIC slotstore::engine)
