slotstore_test(json
  SOURCES patch_model_test.cc patch_test.cc store_test.cc syntax_test.cc
  LINK slotstore::json Threads::Threads)
