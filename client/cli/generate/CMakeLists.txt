slotstore_library(generate
  SOURCES cpp.cc csharp.cc identifiers.cc python.cc typescript.cc
  PUBLIC slotstore::world_schema
  PRIVATE absl::str_format)
slotstore_optimize_less(slotstore_generate)
