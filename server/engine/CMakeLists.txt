slotstore_library(engine
  SOURCES commit.cc engine.cc load_log.cc reaping.cc replica_lag.cc
  PUBLIC slotstore::history slotstore::role
  PRIVATE slotstore::time_text)
