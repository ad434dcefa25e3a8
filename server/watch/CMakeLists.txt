slotstore_library(watch
  SOURCES change_backlog.cc change_stream.cc replay.cc watch.cc watch_feed.cc
  PUBLIC slotstore::engine)
