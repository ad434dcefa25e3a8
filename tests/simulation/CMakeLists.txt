slotstore_library(simulation
  SOURCES actor.cc batches.cc connection.cc event_loop.cc historian.cc node.cc reader.cc
    reference.cc session_holder.cc simulation.cc transfer_check.cc watchers.cc writer.cc
  PUBLIC slotstore::test_engine slotstore::test_player_token)
# Quicker to compile, and most of a run's time is the server's.
target_compile_options(slotstore_simulation PRIVATE -O1)

add_executable(simulate main.cc)
set_target_properties(simulate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
target_link_libraries(simulate PRIVATE slotstore::simulation)

slotstore_test(simulation SOURCES simulation_test.cc LINK slotstore::simulation)
# It links no gRPC, so ThreadSanitizer can judge it.
slotstore_test(server_threads SOURCES runtime_test.cc threads_test.cc LINK slotstore::test_engine)
