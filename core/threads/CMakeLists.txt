slotstore_library(threads
  SOURCES mutex.cc
  PUBLIC slotstore::memory absl::core_headers)
