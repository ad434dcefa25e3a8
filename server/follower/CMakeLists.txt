slotstore_library(follower
  SOURCES follower.cc
  PUBLIC slotstore::api slotstore::replication_service
  PRIVATE slotstore::wire)
