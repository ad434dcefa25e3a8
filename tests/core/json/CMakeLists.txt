slotstore_test(json
  SOURCES patch_model_test.cc patch_test.cc store_test.cc syntax_test.cc
  LINK slotstore::json Threads::Threads)
if(EMSCRIPTEN)
  # With its libc++, nlohmann/json 3.11.2 trips over a deprecation of its own.
  target_compile_options(json_test PRIVATE -Wno-deprecated-declarations)
endif()
