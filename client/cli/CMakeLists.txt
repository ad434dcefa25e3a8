slotstore_library(cli
  SOURCES arguments.cc import.cc input.cc memory_map.cc object_commands.cc output.cc pool_types.cc
    progress_bar.cc savegame_commands.cc schema_file.cc session_commands.cc watch.cc
    world_commands.cc
  PUBLIC slotstore::client
  PRIVATE slotstore::savegame CLI11::CLI11 absl::str_format)
target_compile_definitions(slotstore_cli PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
# CLI11 is large, and runs once.
set_source_files_properties(arguments.cc PROPERTIES COMPILE_OPTIONS -O0)

add_executable(slotctl main.cc)
target_link_libraries(slotctl PRIVATE slotstore::cli gRPC::gpr absl::synchronization)
