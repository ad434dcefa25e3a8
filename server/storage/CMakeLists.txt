slotstore_library(storage
  SOURCES data_directory.cc data_directory_history.cc directory_scan.cc file_names.cc
    frame_reader.cc frame_writer.cc kept_files.cc posix_directory.cc snapshot_writer.cc
    stored_world.cc world_files.cc
  PUBLIC slotstore::contract slotstore::journal_messages slotstore::threads xxhash
  PRIVATE absl::str_format)
