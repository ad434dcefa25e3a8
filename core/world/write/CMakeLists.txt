slotstore_library(world_write
  SOURCES addition.cc batch.cc guards.cc integrity.cc ownership.cc plan.cc plan_indexes.cc
    plan_migration.cc plan_rules.cc player_writes.cc restrictions.cc
  PUBLIC slotstore::world_queries
  PRIVATE absl::inlined_vector absl::int128 absl::str_format)
target_compile_definitions(slotstore_world_write PRIVATE SLOTSTORE_MAJOR_VERSION=${PROJECT_VERSION_MAJOR})
