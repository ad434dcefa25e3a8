find_package(OpenSSL REQUIRED)
add_subdirectory(generate)

slotstore_library(cli
  SOURCES arguments.cc balancing_commands.cc cluster_commands.cc cluster_grammar.cc
    completion.cc csv_cells.cc csv_columns.cc
    csv_import.cc csv_rows.cc export.cc generate.cc grammar.cc health.cc history_commands.cc
    history_grammar.cc import.cc input.cc json_files.cc memory_map.cc
    object_commands.cc option_types.cc output.cc player_commands.cc player_grammar.cc pool_types.cc progress_bar.cc
    query_commands.cc query_options.cc savegame_commands.cc schema_file.cc screen.cc session_commands.cc target_list.cc top.cc watch.cc world_commands.cc
  PUBLIC slotstore::client
  PRIVATE slotstore::generate slotstore::health_service slotstore::savegame slotstore::time_text slotstore::transport CLI11::CLI11 absl::str_format
    csv OpenSSL::Crypto)
set_target_properties(slotstore_cli PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_compile_definitions(slotstore_cli PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
slotstore_optimize_less(slotstore_cli)

add_executable(slotctl main.cc)
target_link_libraries(slotctl PRIVATE slotstore::cli gRPC::gpr absl::synchronization)
