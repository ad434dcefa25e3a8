slotstore_library(world
  SOURCES apply.cc apply_pools.cc batch.cc compactor.cc digest.cc document_store.cc integrity.cc links.cc
    object_pool.cc plan.cc pool_filter.cc pool_type.cc read.cc read_references.cc schema.cc
    schema_files.cc schema_upgrade.cc snapshot.cc value_store.cc values.cc world.cc
  PUBLIC slotstore::pool slotstore::json slotstore::messages absl::btree absl::flat_hash_map
    absl::flat_hash_set
  PRIVATE absl::str_format xxhash)
