slotstore_library(hosting
  SOURCES ancestry.cc loading.cc restoring.cc saving.cc world_instance.cc
  PUBLIC slotstore::savegame
  PRIVATE xxhash)
