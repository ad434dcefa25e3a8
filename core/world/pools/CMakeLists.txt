slotstore_library(world_pools
  SOURCES attribute_table.cc derived_state.cc document_store.cc links.cc object_pool.cc
    object_pool_indexes.cc reference_places.cc value_store.cc values.cc
  PUBLIC slotstore::world_indexes absl::node_hash_map)
