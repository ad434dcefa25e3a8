slotstore_library(history
  SOURCES checkpoints.cc history.cc object_history.cc past_world.cc record_scanner.cc
    rules_for_past.cc world_log.cc
  PUBLIC slotstore::worlds
  PRIVATE slotstore::time_text)
