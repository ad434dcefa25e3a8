slotstore_library(worlds
  SOURCES catalog.cc change_cache.cc hosted_world.cc leases.cc state.cc watcher_registry.cc
    world_queues.cc
  PUBLIC slotstore::hosting slotstore::log)
