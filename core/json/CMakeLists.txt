find_package(simdjson CONFIG REQUIRED)
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)

slotstore_library(json
  SOURCES
    diff.cc
    numbers.cc patch.cc reader.cc store.cc syntax.cc value.cc walker.cc
    internal/advice.cc
    internal/arrays.cc
    internal/builder.cc
    internal/editor.cc
    internal/intern_table.cc
    internal/journal.cc
    internal/json_patch.cc
    internal/long_array.cc
    internal/merge_patch.cc
    internal/objects.cc
    internal/parser.cc
    internal/pointer.cc
    internal/run.cc
    internal/storage.cc
    internal/streaming_parser.cc
    internal/writer.cc
  PUBLIC slotstore::contract slotstore::memory
  PRIVATE absl::flat_hash_map absl::flat_hash_set absl::inlined_vector simdjson::simdjson)
target_include_directories(slotstore_json SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
