slotstore_library(test_engine
  SOURCES simulated_disk.cc stepped_server.cc
  PUBLIC slotstore::api slotstore::test_model slotstore::test_support)

slotstore_test(server
  SOURCES crash_test.cc engine_test.cc interest_test.cc leases_test.cc live_queries_test.cc
    resumption_test.cc retries_test.cc sleeping_test.cc storage_test.cc
  LINK slotstore::test_engine)
