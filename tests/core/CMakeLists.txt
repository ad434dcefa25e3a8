slotstore_test(core
  SOURCES
    contract/contract_test.cc
    memory/memory_test.cc
    pool/handle_test.cc
    pool/pool_test.cc
    pool/registry_test.cc
  LINK slotstore::core Threads::Threads)

slotstore_test(world SOURCES savegame/savegame_test.cc world/world_test.cc LINK slotstore::test_model)
add_subdirectory(json)
