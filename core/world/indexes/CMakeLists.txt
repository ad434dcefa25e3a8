slotstore_library(world_indexes
  SOURCES index.cc index_set.cc ordered_range.cc ranked_tree.cc z_order.cc
  PUBLIC slotstore::world_fields)
