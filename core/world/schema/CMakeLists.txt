slotstore_library(world_schema
  SOURCES encoded_refs.cc field_mask.cc message_pointer.cc message_wire.cc pool_type.cc
    proto_json.cc proto_json_scalars.cc record_json.cc record_layout.cc record_patch.cc record_syntax.cc schema.cc schema_files.cc
    schema_nesting.cc schema_upgrade.cc
  PUBLIC slotstore::pool slotstore::json slotstore::messages absl::btree absl::flat_hash_map
    absl::flat_hash_set absl::int128
  PRIVATE absl::inlined_vector absl::str_format absl::time)
set_target_properties(slotstore_world_schema PROPERTIES UNITY_BUILD_BATCH_SIZE 20)
