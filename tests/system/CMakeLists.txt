add_subdirectory(harness)

protobuf_generate(LANGUAGE cpp OUT_VAR schema_sources
  PROTOS ${CMAKE_CURRENT_SOURCE_DIR}/schemas/game/item.proto ${CMAKE_CURRENT_SOURCE_DIR}/schemas/game/player.proto
  IMPORT_DIRS ${CMAKE_CURRENT_SOURCE_DIR}/schemas ${PROJECT_SOURCE_DIR}/proto
  PROTOC_OUT_DIR ${CMAKE_CURRENT_BINARY_DIR})
add_library(test_schemas STATIC ${schema_sources})
target_compile_options(test_schemas PRIVATE -O0)
target_include_directories(test_schemas SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR}/schemas)
target_link_libraries(test_schemas PUBLIC slotstore::messages)

slotstore_test(system
  SOURCES cli_test.cc client_test.cc documents_test.cc durability_test.cc replication_test.cc
    savegame_test.cc wire_test.cc
  LINK slotstore::harness slotstore::test_model slotstore::wire test_schemas)

add_test(NAME Demo COMMAND ${PROJECT_SOURCE_DIR}/client/examples/demo.sh ${PROJECT_BINARY_DIR}/bin)
