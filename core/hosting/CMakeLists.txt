slotstore_library(hosting
  SOURCES ancestry.cc world_instance.cc
  PUBLIC slotstore::savegame)
