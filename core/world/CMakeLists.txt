slotstore_library(world
  SOURCES access.cc addition.cc apply.cc apply_pools.cc apply_sessions.cc attribute_table.cc batch.cc compactor.cc
    deltas.cc digest.cc document_store.cc integrity.cc links.cc net_change.cc net_change_show.cc
    object_pool.cc overwritten.cc ownership.cc plan.cc pool_type.cc read.cc read_references.cc
    reference_places.cc restrictions.cc selection.cc snapshot.cc value_store.cc values.cc world.cc
    encoded_refs.cc field_mask.cc message_wire.cc proto_json.cc proto_json_scalars.cc
    schema.cc schema_files.cc schema_nesting.cc schema_upgrade.cc
  PUBLIC slotstore::pool slotstore::json slotstore::messages absl::btree absl::flat_hash_map
    absl::flat_hash_set
  PRIVATE absl::inlined_vector absl::int128 absl::str_format absl::time xxhash)
set_target_properties(slotstore_world PROPERTIES UNITY_BUILD_BATCH_SIZE 16)
