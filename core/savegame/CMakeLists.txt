slotstore_library(savegame
  SOURCES binary_format.cc byte_reader.cc json_checksum.cc json_cursor.cc json_entries.cc
    json_reader.cc json_writer.cc merge.cc migration.cc partial_world.cc savegame.cc
  PUBLIC slotstore::world
  PRIVATE xxhash zstd)
