add_subdirectory(contract)
add_subdirectory(memory)
add_subdirectory(pool)
add_subdirectory(json)
if(SLOTSTORE_WORLD)
  add_subdirectory(world)
  add_subdirectory(savegame)
endif()

# What a game links to use pools in its own process: no gRPC and no protobuf.
add_library(slotstore_core INTERFACE)
add_library(slotstore::core ALIAS slotstore_core)
target_link_libraries(slotstore_core INTERFACE slotstore::pool slotstore::json)

if(SLOTSTORE_TESTS)
  add_executable(embedding_example examples/embedding.cc)
  target_link_libraries(embedding_example PRIVATE slotstore::core)
endif()
