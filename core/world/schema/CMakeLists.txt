slotstore_library(world_schema
  SOURCES json_scalars.cc pool_type.cc messages/encoded_refs.cc messages/field_mask.cc
    messages/message_pointer.cc messages/message_wire.cc messages/proto_json.cc messages/schema.cc
    messages/schema_files.cc messages/schema_nesting.cc messages/schema_upgrade.cc
    records/record_json.cc records/record_layout.cc records/record_patch.cc records/record_syntax.cc
  PUBLIC slotstore::pool slotstore::json slotstore::messages absl::btree absl::flat_hash_map
    absl::flat_hash_set absl::int128
  PRIVATE absl::inlined_vector absl::str_format absl::time)
set_target_properties(slotstore_world_schema PROPERTIES UNITY_BUILD_BATCH_SIZE 20)
