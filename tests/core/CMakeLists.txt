slotstore_test(core
  SOURCES
    contract/contract_test.cc
    memory/memory_test.cc
    pool/handle_test.cc
    pool/ownership_test.cc
    pool/pool_test.cc
    pool/registry_test.cc
  LINK slotstore::core Threads::Threads)

# All that runs on several threads, and so all that `./dev sanitize` builds for TSan.
slotstore_test(concurrent SOURCES memory/threads_test.cc pool/runtime_test.cc LINK slotstore::pool)
target_link_options(concurrent_test PRIVATE LINKER:--wrap=malloc,--wrap=posix_memalign,--wrap=mmap)
# It runs a million frames.
set_source_files_properties(pool/runtime_test.cc PROPERTIES COMPILE_OPTIONS -O1)

add_test(NAME EmbeddingExample COMMAND embedding_example)

if(SLOTSTORE_WORLD)
  slotstore_test(world
    SOURCES savegame/savegame_test.cc world/addition_test.cc world/ownership_test.cc world/world_test.cc
    LINK slotstore::test_model)
  slotstore_test(search
    SOURCES queries/expressions_test.cc queries/indexes_test.cc queries/search_test.cc
    LINK slotstore::test_model sqlite3)
endif()
add_subdirectory(json)
