slotstore_library(replication
  SOURCES older_history.cc replica_apply.cc replica_feed.cc replica_session.cc resync.cc
  PUBLIC slotstore::snapshot slotstore::replication_messages)
