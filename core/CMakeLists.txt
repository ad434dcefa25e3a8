add_subdirectory(contract)
add_subdirectory(memory)
add_subdirectory(pool)
add_subdirectory(json)
add_subdirectory(world)
add_subdirectory(savegame)

# What a game links to use pools in its own process: no gRPC and no protobuf.
add_library(slotstore_core INTERFACE)
add_library(slotstore::core ALIAS slotstore_core)
target_link_libraries(slotstore_core INTERFACE slotstore::pool slotstore::json)
