slotstore_library(test_support
  SOURCES files.cc resident.cc
  PUBLIC slotstore::contract GTest::gmock)
