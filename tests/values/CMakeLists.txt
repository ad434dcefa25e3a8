# Values that users store: exact parsing, and limits.
slotstore_test(values
  SOURCES encoded_refs_test.cc exact_values_test.cc huge_json_test.cc large_values_test.cc
    policies_test.cc request_limits_test.cc
  LINK slotstore::harness slotstore::test_model)

add_test(NAME ProtoJson.AgreesWithPython
  COMMAND /usr/bin/python3 ${CMAKE_CURRENT_SOURCE_DIR}/proto_json_test.py ${PROJECT_BINARY_DIR}/bin)
set_tests_properties(ProtoJson.AgreesWithPython PROPERTIES TIMEOUT 300)
