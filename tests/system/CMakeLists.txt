add_subdirectory(harness)

slotstore_test(system
  SOURCES cli_test.cc client_test.cc durability_test.cc replication_test.cc wire_test.cc
  LINK slotstore::harness slotstore::test_model slotstore::wire)

add_test(NAME Demo COMMAND ${PROJECT_SOURCE_DIR}/client/examples/demo.sh ${PROJECT_BINARY_DIR}/bin)
