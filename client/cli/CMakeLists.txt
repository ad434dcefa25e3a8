find_package(OpenSSL REQUIRED)
add_subdirectory(generate)

slotstore_library(cli
  SOURCES pool_types.cc query_options.cc commands/balancing_commands.cc commands/cluster_commands.cc
    commands/generate.cc commands/health.cc commands/history_commands.cc commands/object_commands.cc
    commands/player_commands.cc commands/query_commands.cc commands/savegame_commands.cc
    commands/session_commands.cc commands/top.cc commands/watch.cc commands/world_commands.cc
    grammar/arguments.cc grammar/cluster_grammar.cc grammar/completion.cc grammar/grammar.cc
    grammar/history_grammar.cc grammar/object_grammar.cc grammar/option_types.cc
    grammar/player_grammar.cc grammar/query_grammar.cc grammar/savegame_grammar.cc
    import_export/csv_cells.cc import_export/csv_columns.cc import_export/csv_import.cc
    import_export/csv_rows.cc import_export/export.cc import_export/import.cc
    import_export/json_files.cc io/input.cc io/memory_map.cc io/output.cc io/progress_bar.cc
    io/schema_file.cc io/screen.cc io/target_list.cc
  PUBLIC slotstore::client
  PRIVATE slotstore::generate slotstore::health_service slotstore::savegame slotstore::time_text slotstore::transport CLI11::CLI11 absl::str_format
    csv OpenSSL::Crypto)
set_target_properties(slotstore_cli PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
target_compile_definitions(slotstore_cli PRIVATE SLOTSTORE_VERSION="${PROJECT_VERSION}")
slotstore_optimize_less(slotstore_cli)

add_executable(slotctl main.cc)
target_link_libraries(slotctl PRIVATE slotstore::cli slotstore::wire gRPC::gpr absl::synchronization)
