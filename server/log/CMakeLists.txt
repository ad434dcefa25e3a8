slotstore_library(log
  SOURCES cursor.cc epoch_history.cc journal.cc log_writer.cc receipts.cc replica_tracker.cc
  PUBLIC slotstore::runtime slotstore::storage slotstore::metrics)
