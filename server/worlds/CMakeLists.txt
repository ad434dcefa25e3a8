slotstore_library(worlds
  SOURCES catalog.cc change_cache.cc hosted_world.cc leases.cc sleeper.cc state.cc
    watcher_registry.cc world_index.cc world_queues.cc world_table.cc
  PUBLIC slotstore::hosting slotstore::log)
