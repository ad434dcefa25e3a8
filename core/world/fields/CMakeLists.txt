slotstore_library(world_fields
  SOURCES containers.cc datum.cc datum_json.cc field_path.cc field_type.cc message_fields.cc
    sort_key.cc
  PUBLIC slotstore::world_schema
  PRIVATE xxhash)
