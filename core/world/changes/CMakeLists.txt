slotstore_library(world_changes
  SOURCES net_change.cc net_change_filter.cc overwritten.cc
  PUBLIC slotstore::world_views)
