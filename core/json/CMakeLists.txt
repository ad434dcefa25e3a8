find_package(simdjson CONFIG REQUIRED)
find_path(XXHASH_INCLUDE_DIR xxhash.h REQUIRED)

slotstore_library(json
  SOURCES diff.cc numbers.cc patch.cc reader.cc store.cc syntax.cc value.cc walker.cc
    internal/advice.cc internal/editing/editor.cc internal/editing/journal.cc
    internal/editing/json_patch.cc internal/editing/merge_patch.cc internal/editing/pointer.cc
    internal/storage/arrays.cc internal/storage/intern_table.cc internal/storage/long_array.cc
    internal/storage/objects.cc internal/storage/run.cc internal/storage/storage.cc
    internal/text/builder.cc internal/text/parser.cc internal/text/streaming_parser.cc
    internal/text/writer.cc
  PUBLIC slotstore::contract slotstore::memory
  PRIVATE absl::flat_hash_map absl::flat_hash_set absl::inlined_vector simdjson::simdjson)
target_include_directories(slotstore_json SYSTEM PRIVATE ${XXHASH_INCLUDE_DIR})
