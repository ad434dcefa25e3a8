slotstore_test(core
  SOURCES
    contract/contract_test.cc
    memory/memory_test.cc
    platform/platform_test.cc
    pool/handle_test.cc
    pool/ownership_test.cc
    pool/pool_test.cc
    pool/registry_test.cc
  LINK slotstore::core Threads::Threads)

# All that runs on several threads, and so all that `./dev sanitize` builds for TSan.
slotstore_test(concurrent SOURCES memory/threads_test.cc pool/runtime_test.cc LINK slotstore::pool)
if(WIN32)
  set(wrapped --wrap=__imp__aligned_malloc,--wrap=__imp_VirtualAlloc)
elseif(EMSCRIPTEN)
  set(wrapped --wrap=posix_memalign)
else()
  set(wrapped --wrap=malloc,--wrap=posix_memalign,--wrap=mmap)
endif()
target_link_options(concurrent_test PRIVATE -Wl,${wrapped})
# It runs a million frames.
set_source_files_properties(pool/runtime_test.cc PROPERTIES COMPILE_OPTIONS -O1)

add_test(NAME EmbeddingExample COMMAND embedding_example)
add_test(NAME Platform.NoOtherFolderKnowsTheSystemOrTheCompiler
  COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/platform/isolation.py)

if(SLOTSTORE_WORLD)
  slotstore_test(world
    SOURCES savegame/savegame_test.cc world/addition_test.cc world/ownership_test.cc world/world_test.cc
    LINK slotstore::test_model)
  slotstore_test(search
    SOURCES queries/expressions_test.cc queries/indexes_test.cc queries/search_test.cc
    LINK slotstore::test_model sqlite3)
endif()
add_subdirectory(json)
