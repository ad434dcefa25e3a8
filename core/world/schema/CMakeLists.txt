slotstore_library(world_schema
  SOURCES encoded_refs.cc field_mask.cc message_wire.cc pool_type.cc proto_json.cc
    proto_json_scalars.cc schema.cc schema_files.cc schema_nesting.cc schema_upgrade.cc
  PUBLIC slotstore::pool slotstore::json slotstore::messages absl::btree absl::flat_hash_map
    absl::flat_hash_set
  PRIVATE absl::inlined_vector absl::int128 absl::str_format absl::time)
