slotstore_library(world_access
  SOURCES access.cc player_operations.cc rule_checker.cc
  PUBLIC slotstore::world_expressions slotstore::world_state)
