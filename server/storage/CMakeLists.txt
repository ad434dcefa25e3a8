slotstore_library(storage
  SOURCES data_directory.cc file_names.cc frame_reader.cc frame_writer.cc posix_directory.cc survey.cc
  PUBLIC slotstore::contract slotstore::journal_messages xxhash
  PRIVATE absl::str_format)
