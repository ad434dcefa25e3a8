# Fields, migrations, old savegames and transfers, through the real programs.
slotstore_test(migration
  SOURCES fields_test.cc messages_test.cc old_saves_test.cc records_test.cc schema_chains_test.cc
    transfer_test.cc
  LINK slotstore::harness)

add_test(NAME Fields.RefuseWhatCannotBeStored
  COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/compile_errors.sh ${CMAKE_CXX_COMPILER}
    "$<TARGET_PROPERTY:slotstore_client,INTERFACE_INCLUDE_DIRECTORIES>")
