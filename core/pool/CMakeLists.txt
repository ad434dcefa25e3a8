slotstore_library(pool
  SOURCES handle.cc page.cc pool_ids.cc slot_table.cc
  PUBLIC slotstore::contract slotstore::memory)
