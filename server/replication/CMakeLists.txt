slotstore_library(replication
  SOURCES replica_feed.cc replica_session.cc resync.cc
  PUBLIC slotstore::engine slotstore::replication_messages)
