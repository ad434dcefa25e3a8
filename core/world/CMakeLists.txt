slotstore_library(world
  SOURCES apply.cc batch.cc compactor.cc digest.cc object_pool.cc pool_filter.cc pool_type.cc
    read.cc snapshot.cc value_store.cc values.cc world.cc
  PUBLIC slotstore::pool slotstore::messages absl::flat_hash_map absl::flat_hash_set
  PRIVATE absl::str_format xxhash)
