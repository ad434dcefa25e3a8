slotstore_library(world_migration
  SOURCES conversion.cc exact_number.cc field_changes.cc message_conversion.cc message_mapping.cc
    pool_migration.cc record_conversion.cc
  PUBLIC slotstore::world_schema)
