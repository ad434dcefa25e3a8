slotstore_library(replication
  SOURCES follower.cc replica_feed.cc resync.cc
  PUBLIC slotstore::engine slotstore::replication_service
  PRIVATE slotstore::wire)
