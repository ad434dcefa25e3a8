add_subdirectory(schema)
add_subdirectory(migration)
add_subdirectory(pools)
add_subdirectory(state)
add_subdirectory(write)
add_subdirectory(read)
add_subdirectory(changes)

# The whole state machine.
add_library(slotstore_world INTERFACE)
add_library(slotstore::world ALIAS slotstore_world)
target_link_libraries(slotstore_world INTERFACE slotstore::world_write slotstore::world_changes)
