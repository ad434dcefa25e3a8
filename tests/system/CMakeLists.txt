add_subdirectory(harness)

set(schemas schemas/game/item schemas/game/player)
list(TRANSFORM schemas APPEND .proto OUTPUT_VARIABLE schema_protos)
list(TRANSFORM schemas APPEND .pb.cc OUTPUT_VARIABLE schema_sources)
add_custom_command(OUTPUT ${schema_sources}
  COMMAND protobuf::protoc -I schemas -I ${PROJECT_SOURCE_DIR}/proto
    --cpp_out ${CMAKE_CURRENT_BINARY_DIR}/schemas ${schema_protos}
  DEPENDS ${schema_protos}
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_library(test_schemas STATIC ${schema_sources})
set_target_properties(test_schemas PROPERTIES UNITY_BUILD OFF)
target_compile_options(test_schemas PRIVATE -O0)
target_include_directories(test_schemas SYSTEM PUBLIC ${CMAKE_CURRENT_BINARY_DIR}/schemas)
target_link_libraries(test_schemas PUBLIC slotstore::messages)

slotstore_test(system
  SOURCES cli_test.cc client_test.cc docs_test.cc documents_test.cc durability_test.cc
    multiplayer_test.cc ownership_test.cc replication_test.cc savegame_test.cc sleeping_test.cc
    socket_client_test.cc wire_test.cc
  LINK slotstore::harness slotstore::test_model slotstore::test_player_token slotstore::wire test_schemas)
slotstore_test_over_sockets(system Library.*:Multiplayer.*:Replication.*:Savegames.*)

add_test(NAME Demo COMMAND ${PROJECT_SOURCE_DIR}/client/examples/demo.sh ${PROJECT_BINARY_DIR}/bin)
