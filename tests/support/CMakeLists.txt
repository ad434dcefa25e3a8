slotstore_library(test_support
  SOURCES files.cc resident.cc
  PUBLIC slotstore::contract GTest::gmock)
target_compile_definitions(slotstore_test_support PUBLIC FIXTURES="${PROJECT_SOURCE_DIR}/tests/fixtures")
