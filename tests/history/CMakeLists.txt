# The past of a world, on real servers. tests/cluster has a world that moves with its history.
slotstore_library(history_fixture SOURCES fixture.cc PUBLIC slotstore::harness GTest::gmock)
target_compile_options(slotstore_history_fixture PRIVATE -O0)

slotstore_test(history
  SOURCES keeping_test.cc players_test.cc reading_test.cc replay_test.cc restoring_test.cc
  LINK slotstore::history_fixture slotstore::time_text)
