slotstore_library(world_state
  SOURCES apply.cc apply_pools.cc apply_sessions.cc compactor.cc deltas.cc
    revert.cc rule_book.cc transfer_records.cc world.cc
  PUBLIC slotstore::world_migration slotstore::world_pools)
